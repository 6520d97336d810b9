"""Draws docs/recuperated-turbine.svg: the diagram and the first plot of that example's report."""

from pathlib import Path
from xml.etree import ElementTree

from flowfly import data
from flowfly.flowsheets.cases.runner import build_and_solve
from flowfly.reports.figure import draw_figure
from flowfly.reports.model import model_report

NAME, SVG = "recuperated_turbine", "http://www.w3.org/2000/svg"
PLOT_WIDTH, MARGIN = 370, 10  # pixels


def main() -> None:
    report = model_report(build_and_solve(NAME, data.example_inputs(NAME)))
    diagram = ElementTree.fromstring(report.diagram())
    width, height = (int(diagram.attrib[side]) for side in ("width", "height"))
    figure = draw_figure(report.charts[:1])
    figure.set_size_inches(PLOT_WIDTH / 96, height / 96)
    plot = ElementTree.fromstring(figure.as_bytes("svg"))
    plot.remove(plot[0])  # matplotlib's metadata

    size = width + PLOT_WIDTH + 3 * MARGIN, height + 2 * MARGIN
    whole = ElementTree.Element(f"{{{SVG}}}svg", viewBox="0 0 {} {}".format(*size))
    ElementTree.SubElement(whole, f"{{{SVG}}}rect", width="100%", height="100%", fill="#fff")
    for part, left, across in ((diagram, MARGIN, width), (plot, width + 2 * MARGIN, PLOT_WIDTH)):
        part.attrib |= {
            "x": f"{left}",
            "y": f"{MARGIN}",
            "width": f"{across}",
            "height": f"{height}",
        }
        whole.append(part)
    ElementTree.register_namespace("", SVG)
    ElementTree.register_namespace("xlink", "http://www.w3.org/1999/xlink")
    path = Path(__file__).parents[1] / "docs" / "recuperated-turbine.svg"
    ElementTree.ElementTree(whole).write(path, encoding="utf-8")


if __name__ == "__main__":
    main()
