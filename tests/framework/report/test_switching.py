"""Leaks, valves, outages and links, as the first screen and the terminal both tell them."""

import pytest

from gasdse_framework.interfaces import Event
from gasdse_framework.network import Valve

MOVED = Event("valve", "d", "Valve d is closed, though it is drawn or reported otherwise.", 0.0)
LOST, RESTORED = Event("link_lost", "", "They stopped together."), Event("link_restored", "", "They change.")


def leak(pipe, rate, start="About"):
    return Event("leak", pipe, f"{start} {rate} kg/s from {pipe}.", rate, "kg/s")


def told(run):
    """What needs attention and what is over: on the page, then in the terminal."""
    page = run.page(leak_coverage=[0.1] * len(run.network.branches))
    return page.text("now"), page.text("over"), *map(" ".join, (run.terminal.current(), run.terminal.over()))


@pytest.mark.parametrize(
    ("start", "end", "headline", "afterwards"),
    [
        (
            Event("leak_suspected", "p0", "It may leak.", 0.2, "kg/s"),
            Event("leak_dismissed", "p0", "It does not."),
            "A leak is suspected on pipe p0",
            "suspected, and dismissed",
        ),
        (MOVED, Event("valve", "d", "It is back.", 1.0), "Valve d was found closed", "Valve d stood closed"),
        (
            MOVED,
            Event("valve", "d", "Valve d is closed again, as drawn or reported.", 0.0),
            "Valve d was found closed",
            "Valve d stood closed",
        ),
        (LOST, RESTORED, "The link to some sensors is lost", "A link was lost once"),
    ],
)
def test_it_needs_attention_until_an_event_ends_it(made_up, start, end, headline, afterwards):
    run = made_up().with_device(1, Valve).add(1, events=[start]).add(3)
    now, _, terminal, _ = told(run)
    assert "1 thing needs attention" in now
    assert f"{headline} Since 12 Jan 00:00. {start.message}" in now
    assert ("No leak shows" in now) == (start.kind != "leak_suspected")
    assert start.message in terminal

    now, over, terminal, terminal_over = told(run.add(1, events=[end]))
    assert "Nothing needs attention" in now
    assert afterwards in over
    assert not terminal
    assert end.message in terminal_over


def test_a_new_leak_ends_a_suspicion_and_a_revised_one_does_not(made_up):
    suspicion = Event("leak_suspected", "p0", "It may leak.")
    run = made_up(4).add(1, events=[suspicion]).add(1, events=[leak("p1", 0.2)])
    assert not any("suspected" in text or "may leak" in text for text in told(run))
    now, _, terminal, _ = told(run.add(1, events=[suspicion]).add(1, events=[leak("p1", 0.3, "Revised:")]))
    assert "may leak" in now
    assert "may leak" in terminal


def test_several_leaks_move_and_end_one_by_one(made_up):
    run = made_up(5).add(1, events=[leak("p0", 0.2)]).add(1, events=[leak("p1", 3.0)])
    now, _, terminal, _ = told(run.add(1, events=[leak("p2", 0.25, "Revised:")]))
    assert "pipe p2, at about 0.250 kg/s First reported 12 Jan 00:00" in now
    assert all("from p1" in text and "from p2" in text and "p0" not in text for text in (now, terminal))

    now, over, terminal, _ = told(run.add(1, events=[Event("leak_ended", "p2", "Gone.")]))
    assert all("from p1" in text and "p2" not in text for text in (now, terminal))
    assert "A leak on pipe p2 no longer shows" in over


def test_a_part_is_cut_off_from_its_event_until_gas_passes_again(made_up):
    run = made_up(4).with_device(1, Valve).add(1).add(1, events=[Event("cut_off", "n2", "Two are cut off.")])
    now, _, terminal, _ = told(run)
    assert "Alarm 1 node is cut off" in now
    assert "cut off from every held pressure: 'n2'" in terminal

    now, _, terminal, _ = told(run.add(2, flow=[1, 0, 1]))
    assert "2 nodes are cut off from every held pressure Since 12 Jan 00:15: n2 and n3." in now
    assert "00:15:00  2 nodes are cut off from every held pressure: 'n2', 'n3'." in terminal

    now, over, terminal, terminal_over = told(run.add(1, events=[Event("reconnected", "n2", "Joined.")]))
    assert "Nothing needs attention" in now
    assert not terminal
    assert "2 nodes were cut off" in over
    assert "2 nodes are joined to a held pressure again" in terminal_over
    assert run.page().data["outages"] == [{"nodes": [2, 3], "first": 1, "last": 3}]


def test_an_idle_valve_cuts_nothing_off(made_up):
    assert not any(
        "cut off" in text for text in told(made_up(4).with_device(1, Valve).add(2, flow=[1, 0, 1]))
    )


def test_a_mismatch_needs_attention_for_a_day(made_up):
    run = made_up().add(1, events=[Event("model_mismatch", "", "Nothing explains it.")]).add(95)
    assert ["Nothing explains it." in text for text in told(run)] == [True, False, True, False]
    now, over, terminal, _ = told(run.add(1))
    assert "Nothing needs attention" in now
    assert "The model did not fit the readings once" in over
    assert not terminal


def test_a_lost_link_blames_only_the_sensor_that_was_stuck_before(made_up):
    run = made_up().add(1, {0: "stuck"}, events=[Event("stuck", "PT0", "PT0 repeats.", 30.5, "bar")])
    run.add(1, dict.fromkeys(range(3), "stuck"), events=[LOST])
    now, _, terminal, _ = told(run)
    assert "PT0 is stuck at 30.50 bar" in now
    assert all("PT0" in text and "PT1" not in text for text in (now, terminal))
    assert "PT1 Link lost" in run.page().text("health")

    _, over, _, terminal_over = told(run.add(1, events=[RESTORED]))
    assert all("PT0 was stuck" in text and "PT1" not in text for text in (over, terminal_over))


@pytest.mark.parametrize("late", [0, 2])
def test_a_cleared_sensor_is_not_said_to_have_been_faulty(made_up, late):
    biased = Event("biased", "PT1", "PT1 reads +0.162 bar.", 0.162, "bar")
    run = made_up().add(1).add(1, {1: "biased"}, events=[biased]).add(1, {1: "biased"}, error=0.25)
    now, _, terminal, _ = told(run)
    assert all("0.25 bar" in text for text in (now, terminal))

    run.add(late).add(1, events=[Event("cleared", "PT1", "It was sound.")])
    page = run.page()
    assert not any("biased" in text.lower() for text in (*told(run), page.text("health")))
    assert "1 sensor was doubted, and cleared" in page.text("over")
    assert "Biased, cleared later" in page.text("events")
    verdicts = [page.data["verdicts"][code]["key"] for code in page.data["samples"]["status"][:4, 1]]
    assert verdicts == ["ok", "excused", "excused", "ok"]

    _, over, _, terminal_over = told(run.add(1, {1: "biased"}, events=[biased]).add(1))
    assert all("PT1 was biased" in text for text in (over, terminal_over))
    assert "before that" not in over
