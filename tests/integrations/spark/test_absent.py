import subprocess
import sys

from tests.conftest import ROOT


def test_importing_without_pyspark_gives_the_install_line():
    code = "import sys; sys.modules['pyspark'] = None; import streamnv.integrations.spark"
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True)
    assert done.stderr.splitlines()[-1].endswith('"pyarrow>=15" "pyspark>=4.0"')
