"""Tables and plots in a notebook."""

import itertools

import cec_agents


def test_tables_and_plots_show_in_a_notebook_without_colliding_labels():
    for agents in (["gs-oma", "omad", "uniform"], ["gs-oma", "spsa"], ["oracle", "random"]):
        result = cec_agents.compare({f"<b>{name}": name for name in agents}, episodes=3)
        assert "<td>&lt;b&gt;" in result._repr_html_()
        figure = result.plot()
        assert figure._repr_png_().startswith(b"\x89PNG")
        figure.draw_without_rendering()
        axis = figure.axes[1].xaxis
        low, high = axis.get_view_interval()
        labels = [
            t
            for t in axis.get_ticklabels(which="both")
            if t.get_text() and low <= t.get_position()[0] <= high
        ]
        boxes = [label.get_window_extent() for label in labels]
        assert len(boxes) >= 2
        assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))
