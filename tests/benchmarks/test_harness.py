from benchmarks.harness import Measurement, seconds, table


def test_a_target_is_a_floor_or_a_ceiling():
    rows = [
        Measurement("a", 99, 100),
        Measurement("b", 2500, 2000),
        Measurement("c", 0.5, 0.01, "runs", at_most=True),
    ]
    assert [row.met for row in rows] == [False, True, False]
    assert Measurement("d", 1, None).met
    assert table(rows).splitlines()[-1] == "| c | 0.5 runs | at most 0.01 | NO |"


def test_timing_keeps_the_best_and_leaves_out_the_first_call():
    calls, ticks = [], iter([0, 5, 10, 12, 20, 29])
    assert seconds(lambda: calls.append(1), repeats=3, clock=lambda: next(ticks)) == 2
    assert len(calls) == 4
