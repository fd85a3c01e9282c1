from mrgraph.cli.comparison import figure_of


def report(strategy, shuffled, bounds):
    rounds = [{"records": 9, "shuffle_bytes": shuffled, "side_bytes": 0, "error_bound": bound} for bound in bounds]
    sizes = {"vertices": 3, "edges": 4, "partitions": 2, "runner": "inline", "seconds": 1.0}
    return {"strategy": strategy, "rounds": rounds, **sizes}


def test_error_bounds_stand_against_all_bytes_so_far():
    curves, *bars = figure_of([report("naive", 5000, [1, 0.1, 0.01]), report("packed", 7, [None, 1e-7])]).axes
    points = {line.get_label(): line.get_xydata().tolist() for line in curves.lines}
    assert points == {"naive": [[5000, 1], [10_000, 0.1], [15_000, 0.01]], "packed": [[14, 1e-7]]}
    assert (curves.get_xscale(), curves.get_yscale()) == ("log", "log")
    assert [axes.get_title() for axes in bars if axes.get_xscale() == "log"] == ["shuffle bytes (log)"]
    assert [round(bar.get_x() + bar.get_width()) for bar in bars[2].patches] == [15_000, 14]


def test_close_values_and_runs_without_rounds_get_plain_scales(tmp_path):
    for bounds in ([], [0.0], [0.5, 0.4]):
        (figure := figure_of([report("imc", 10, bounds)])).savefig(tmp_path / "plot.svg")
        assert {scale for axes in figure.axes for scale in (axes.get_xscale(), axes.get_yscale())} == {"linear"}
