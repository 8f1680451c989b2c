from xml.etree import ElementTree

from mtshare_sim.report.axes import number_axis
from mtshare_sim.report.charts import Line, Mark, line_chart


def test_crowded_notes_go_above_and_below_and_never_on_each_other():
    marks = [Mark(50 + step, 50, 50, 50, "", f"note {step}") for step in range(3)]
    chart = line_chart(number_axis("x", 0, 100), number_axis("y", 0, 100), [Line("", marks)])
    texts = ElementTree.fromstring(chart).iterfind(".//{*}text")
    heights = {text.text: float(text.get("y")) for text in texts if text.text.startswith("note")}
    assert list(heights) == ["note 0", "note 1"]
    assert heights["note 1"] - heights["note 0"] > 13
