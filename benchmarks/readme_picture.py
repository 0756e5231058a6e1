"""Draws docs/demo.png from the results of `gp-sensing demo`, whose folder is the argument."""

import sys
from pathlib import Path

from gp_sensing.report.figures import panels, show_grid

from gp_sensing.geometry.grid import grid_points
from gp_sensing.io.results.survey import load_survey
from gp_sensing.report.survey import draw_tracks
from gp_sensing.simulation.fields import true_field

survey = load_survey(Path(sys.argv[1]))
x, y, mean = survey.map.x, survey.map.y, survey.map.mean[0]
truth = true_field(survey.mission)(grid_points(x, y)).reshape(mean.shape)
figure, axes = panels(2, 2, 3.6)
for panel, values, title in (axes[2], truth, "True height (m)"), (axes[3], mean, "Fused map"):
    show_grid(panel, x, y, values, title, cmap="terrain", vmin=-700, vmax=2000)
draw_tracks(axes[:2], survey)
figure.savefig(Path(__file__).parents[1] / "docs/demo.png", dpi=72)
