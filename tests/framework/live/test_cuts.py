"""However a run is cut, what stands afterwards is what stands in the uncut run."""

from functools import cache

import pytest
from cuts import LEEWAY, CutRun, ring, verdicts

from gasdse_framework.live.following.resuming import MOST_REPLAYED

# Long enough for the last restart to replay from a checkpoint, and not from the first scan.
HOURS = (MOST_REPLAYED + 64) / 4


@cache
def run_of(seed):
    run = CutRun(ring(seed), seed, HOURS)
    assert {"leak", "valve", "biased", "stuck"} <= {kind for standing in run.uncut for kind, _ in standing}
    return run


@pytest.mark.parametrize("seed", range(3))
def test_a_run_from_the_calibration_goes_on_with_what_stood(seed):
    run = run_of(seed)
    for cut in run.some_scans(10):
        ours, before, after = run.by_calibration(cut, 2 * LEEWAY), run.uncut[cut], run.uncut[cut + 1]
        lasting = {verdict: start for verdict, start in before.items() if verdict in after}
        assert lasting.items() <= ours[0].items(), cut
        assert run.departures(cut, ours) == ([], []), cut


def test_neither_a_kill_nor_the_span_of_an_export_ends_an_alarm(tmp_path):
    run = run_of(1)
    late = int(run.random.integers(MOST_REPLAYED + 33, len(run.times) - LEEWAY))
    killed = run.by_kills(sorted({*run.some_scans(1), late}), tmp_path)
    assert killed == run.uncut

    for _ in range(8):
        first, last = run.some_scans(2)
        alarms, events = run.by_export(first, last, tmp_path)
        assert verdicts(alarms[alarms["end"].isna()].itertuples()) == run.uncut[last]
        earlier = events[events["time"] <= run.times[first]]
        told = {
            (kind.replace("drifting", "biased"), element)
            for kind, element in earlier[["kind", "element"]].values
        }
        assert told >= run.uncut[first].keys()
