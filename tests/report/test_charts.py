from streamnv.domain.periods import Period
from tests.report.pages import daily


def test_history_marks_the_stockouts():
    from matplotlib.figure import Figure

    from streamnv.report.charts import _draw_test

    past = daily("rye", [4, 9, 6], sold_out=[False, True, False], tested=[5.0, 9.0, 7.0])
    axes = Figure().subplots()
    _draw_test(axes, past.rename({"date": "period"}), Period.DAY)
    (marks,) = (line for line in axes.lines if line.get_label() == "Ran out")
    assert marks.get_xydata().tolist() == [[1, 9]]
    assert axes.patches[0].get_data().values.tolist() == [5, 9, 7]
    assert [label.get_text() for label in axes.get_xticklabels()] == ["29 Mar", "30 Mar", "31 Mar"]
