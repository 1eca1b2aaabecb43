"""One explanation of the recent scans, with a few stages from which they can be taken again."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from gasdse_plugins.estimators.mixture.hypotheses.kinds import MOMENTARY, Hypothesis, Kind
from gasdse_plugins.estimators.mixture.model.frame import Frame
from gasdse_plugins.estimators.mixture.scan.recursion import Draft, Filter
from gasdse_plugins.estimators.mixture.scan.stage import Stage


@dataclass(frozen=True, eq=False)
class Track:
    """The `stages` that are kept, by the number of their scan, and what was `accepted` after the oldest."""

    stages: Mapping[int, Stage]
    accepted: tuple[Hypothesis, ...] = ()

    def with_stage(self, stage: Stage) -> "Track":
        """Return it with this stage as its last."""
        earlier = (each for each in self.accepted if each.onset < stage.index)
        return Track({**self.stages, stage.index: stage}, (*earlier, *stage.begun))

    def thinned(self, horizon: int) -> "Track":
        """The stages that are kept lie further apart the older they are, and reach back past the horizon."""
        first, now, widest = min(self.stages), max(self.stages), max(horizon // 4, 1)

        def is_kept(index: int) -> bool:
            stride = widest if index == first else min((index + 1) & -(index + 1), widest)
            return now - index < (horizon + widest - 1 if stride == widest else 2 * stride)

        # What a scan's inputs leave behind matters to the next scan only.
        stages = {
            index: each if each.aftermath is None else replace(each, aftermath=None)
            for index, each in self.stages.items()
            if is_kept(index)
        }
        stages[now] = self.stages[now]
        oldest = min(stages)
        return Track(stages, tuple(each for each in self.accepted if each.onset > oldest))


@dataclass(frozen=True, eq=False)
class Run:
    """A `track` up to the scan before the latest, and the `draft` of that one."""

    track: Track
    draft: Draft


def continued(filter: Filter, track: Track, frames: Mapping[int, Frame], now: int) -> Run:
    """Take the scan `now`.

    A spike that repeats the last one may be a step, and one that undoes a fault may be its end. Neither
    changes an earlier stage's numbers, so they are weighed here, where it takes no second run of those.
    """
    last, frame = track.stages[now - 1], frames[now]
    plain = filter.draft(last, frame, (), search=True)
    steps, ends = filter.candidates.sequels(last, frame, plain.spikes)
    if not steps and not ends:
        return Run(track, filter.challenged(plain))
    prolonged = track.with_stage(_prolonged(last, steps, frame.clock - frame.hours)) if steps else track
    sequel = filter.challenged(filter.draft(prolonged.stages[now - 1], frame, ends, search=True, like=plain))
    # One change in the gas may explain what the sequel lays on several sensors.
    if len(steps) + len(sequel.spikes) > 1 or sequel.score <= plain.score:
        plain = filter.challenged(plain)
    return Run(prolonged, sequel) if sequel.score > plain.score else Run(track, plain)


def revised(
    filter: Filter,
    track: Track,
    frames: Mapping[int, Frame],
    withdrawn: Sequence[Hypothesis],
    added: Sequence[Hypothesis],
) -> Run | None:
    """Take the scans again with some hypotheses exchanged. Return None if no stage is early enough."""
    now, onset = max(track.stages), min(each.onset for each in (*withdrawn, *added))
    if (start := max((index for index in track.stages if index < onset), default=None)) is None:
        return None
    # The latest scan is searched anew, and one in which something began was not nonsense.
    given = [
        each
        for each in track.accepted
        if each not in withdrawn
        and not (each.onset == now and each.kind in (*MOMENTARY, Kind.FREEZE))
        and not (each.kind == Kind.GARBLED and each.onset in [other.onset for other in added])
    ]
    given += added
    stages, stage = {index: each for index, each in track.stages.items() if index < now}, track.stages[start]
    for index in range(start + 1, now):
        begun = [each for each in given if each.onset == index]
        stage = filter.conclude(filter.draft(stage, frames[index], begun, search=False)).stage
        if index in stages:
            stages[index] = stage
    draft = filter.draft(stage, frames[now], [each for each in given if each.onset == now], search=True)
    return Run(Track(stages, tuple(given)), filter.challenged(draft))


def _prolonged(stage: Stage, steps: Mapping[Hypothesis, Hypothesis], clock: float) -> Stage:
    """Return the stage at the hour `clock`, with each of some spikes taken for the onset of its step."""
    situation = replace(
        stage.situation,
        sized=tuple(steps.get(each, each) for each in stage.situation.sized),
        began={**dict.fromkeys(steps.values(), clock), **stage.situation.began},
    )
    score = stage.score + sum(step.log_odds - spike.log_odds for spike, step in steps.items())
    begun = tuple(steps.get(each, each) for each in stage.begun)
    return replace(stage, situation=situation, score=score, begun=begun)
