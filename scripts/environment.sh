# Sourced by the other scripts. `environment FOLDER EXTRAS` makes a virtual environment with this
# checkout installed, and installs again when pyproject.toml or the extras change.
root=$(cd "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/.." && pwd)

find_python() {
  local name
  for name in ${PYTHON:-} python3 python python3.15 python3.14 python3.13 python3.12 python3.11; do
    if "$name" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
      echo "$name"
      return
    fi
  done
  echo "streamnv needs Python 3.11 or later. Install it, or name it in PYTHON." >&2
  return 2
}

environment() {
  local folder=$root/$1 wanted python
  wanted="$root $2 $(cksum <"$root/pyproject.toml")"
  [[ -f $folder/installed && $(<"$folder/installed") == "$wanted" ]] && return
  python=$(find_python)
  echo "Installing into $folder. This happens once, and takes about a minute." >&2
  "$python" -m venv --clear "$folder" >&2
  "$folder/bin/python" -m pip install --quiet --disable-pip-version-check -e "$root[$2]" >&2 </dev/null
  "$folder/bin/python" -m compileall -q "$root/streamnv" >&2
  echo "$wanted" >"$folder/installed"
}
