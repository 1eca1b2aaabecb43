"""What an `Estimator` is checked for. The truth comes from its own process model, so nothing excuses it."""

from collections.abc import Iterator, Sequence, Sized
from dataclasses import replace

import numpy as np

from gasdse_framework.arrays import Matrix, Vector
from gasdse_framework.interfaces import (
    Alarm,
    Estimate,
    Estimator,
    EventKind,
    FoundLeak,
    Interval,
    ProcessModel,
    Quantity,
    Status,
)
from gasdse_framework.network import Pipe
from gasdse_framework.testing.bench import Bench, Moment
from gasdse_framework.testing.expectations import expect, expect_close, expect_same, unchanged
from gasdse_framework.tracking.snapshot import deviation

_STEP = 900.0
_SHORT, _LONG = [_STEP] * 2, [_STEP] * 14
# Scans that an estimator may take to recover from its first guess.
_SETTLING = 4
_SCORED = (Quantity.PRESSURE, Quantity.OFFTAKE)


def estimates_are_finite(bench: Bench) -> None:
    """The mean is a finite state, and every quantity has a finite deviation."""
    history, process = bench.history(_SHORT), bench.process()
    for estimate in _track(bench, history):
        shape = history[0].state.shape
        expect(
            np.shape(estimate.mean) == shape, f"The mean's shape is {np.shape(estimate.mean)}, not {shape}."
        )
        expect(np.isfinite(estimate.mean).all(), "The mean is not finite.")
        for quantity in Quantity:
            variance = estimate.covariance.variance(process.jacobian(quantity, estimate.mean))
            expect(
                (np.isfinite(variance) & (variance >= 0)).all(), f"The variance of {quantity} is {variance}."
            )


def gives_a_verdict_for_each_reading(bench: Bench) -> None:
    """`status` and each diagnostic have one entry for each reading present, and most honest ones are `ok`."""
    history, model = _with_gaps(bench.history(_LONG[:6])), bench.measurement()
    verdicts: list[Status] = []
    for moment, estimate in zip(history, _track(bench, history), strict=True):
        count = len(model.observe(moment.scan).channels)
        status = [Status.OK] * count if estimate.status is None else list(estimate.status)
        columns: dict[str, Sized] = {"status": status, **estimate.diagnostics}
        for name, values in columns.items():
            expect(len(values) == count, f"{name!r} has {len(values)} entries for {count} readings.")
        expect(set(status) <= set(Status), f"The verdicts {set(status) - set(Status)} are no `Status`.")
        verdicts += status
    doubted = 1 - verdicts.count(Status.OK) / len(verdicts)
    expect(doubted <= 0.25, f"{doubted:.0%} of the honest readings are not `ok`.")


def covariance_has_a_root(bench: Bench) -> None:
    """`root`, which forecasts start from, gives the same deviations as `variance`."""
    *_, estimate = _track(bench, bench.history(_SHORT))
    rows = bench.process().jacobian(Quantity.PRESSURE, estimate.mean)
    variance, from_root = estimate.covariance.variance(rows), np.square(rows @ estimate.covariance.root())
    expect_close(from_root.sum(axis=1), variance, 0.01 * variance + 1e-6, "The pressures' variance by `root`")


def follows_the_readings(bench: Bench) -> None:
    """Its error in pressure is less than half that of the model run on its own."""
    _expect_to_follow(bench, bench.history(_LONG))


def deviations_are_calibrated(bench: Bench) -> None:
    """The errors of pressures and offtakes are between half and twice the deviations that it claims."""
    process, places = bench.process(), bench.network.has_load | bench.network.is_held
    scores: dict[Quantity, list[Vector]] = {quantity: [] for quantity in _SCORED}
    for history in (bench.history(_LONG, seed) for seed in (1, 2)):
        for moment, estimate in list(zip(history, _track(bench, history), strict=True))[_SETTLING:]:
            for quantity, found in scores.items():
                error = process.evaluate(quantity, estimate.mean) - process.evaluate(quantity, moment.state)
                found.append((error / np.maximum(_std(process, quantity, estimate), 1e-30))[places])
    for quantity, found in scores.items():
        size = _rms(np.array(found))
        expect(
            0.5 < size < 2, f"The errors of {quantity} are {size:.3g} times the claimed deviations, not 1."
        )


def takes_missing_readings(bench: Bench) -> None:
    """It goes on when sensors come and go, and through scans without any reading, even the first."""
    _expect_to_follow(bench, _with_gaps(bench.history(_LONG)))


def takes_uneven_steps(bench: Bench) -> None:
    """It follows steps from a second to an hour, and is less sure after a long blind step than a short."""
    _expect_to_follow(bench, bench.history([_STEP, 1.0, 3600.0, 45.0, 300.0] * 2))
    history, process = bench.history(_SHORT), bench.process()

    def blind_for(duration: float) -> float:
        blind = replace(_blank(history[-1]), interval=Interval(duration, bench.unknown()))
        *_, estimate = _track(bench, [*history, blind])
        return _rms(_std(process, Quantity.OFFTAKE, estimate))

    short, long = blind_for(10.0), blind_for(7200.0)
    expect(
        long > 1.2 * short, f"The offtakes' deviation is {short:.3g} after 10 s, and {long:.3g} after 2 h."
    )


def obeys_the_boundary(bench: Bench) -> None:
    """Loads that it is told come back in the estimate."""
    process, loads = bench.process(), bench.network.has_load
    history = [
        replace(_blank(moment), interval=Interval(_STEP, bench.loaded(level)))
        for moment, level in zip(bench.history(_SHORT[:1]), (0.8, 0.6), strict=True)
    ]
    for moment, estimate in zip(history, _track(bench, history), strict=True):
        found, told = process.evaluate(Quantity.OFFTAKE, estimate.mean), moment.interval.boundary.offtake
        expect_close(
            found[loads], told[loads], 0.01 * bench.network.typical_load, "The loads that were given"
        )


def is_repeatable(bench: Bench) -> None:
    """Two copies that run side by side give the same estimates: chance is seeded, and nothing is shared."""
    history = bench.history(_SHORT)
    alone = [estimate.mean.copy() for estimate in _track(bench, history)]
    pairs = zip(_track(bench, history), _track(bench, bench.history(_SHORT, seed=1)), strict=True)
    expect_same([ours.mean.copy() for ours, _ in pairs], alone, "The estimates of a second run")


def start_forgets_everything(bench: Bench) -> None:
    """After `start` it acts as if new. The framework relies on this to recover from a failure."""
    history, used = bench.history(_SHORT), bench.estimator()
    new = [estimate.mean.copy() for estimate in _track(bench, history)]
    list(_track(bench, bench.history(_SHORT, seed=1), used))
    again = [estimate.mean.copy() for estimate in _track(bench, history, used)]
    expect_same(again, new, "The estimates after a second `start`")


def goes_on_with_the_alarms_that_it_takes_up(bench: Bench) -> None:
    """`resume_run` returns only alarms that it was given. A leak among them is in force, but no news."""
    pipe = next(each for each in bench.network.branches if isinstance(each, Pipe))
    leak = FoundLeak(
        bench.network.branch_index(pipe.name),
        0.05 * bench.network.throughput,
        rate_std=1e-3,
        position_std=0.01,
    )
    alarm = Alarm(
        kind=EventKind.LEAK,
        element=pipe.name,
        start=0.0,
        message="",
        value=leak.rate,
        unit="kg/s",
        figures=leak.figures,
    )
    estimator = bench.create(Estimator)
    estimator.detect_leaks = True
    estimator.setup(bench.process())
    taken = list(estimator.resume_run([alarm], None))
    expect(taken in ([], [alarm]), f"It was given one alarm, and returns {taken}.")
    if taken:
        (estimate,) = _track(bench, [_blank(bench.history(_SHORT)[0])], estimator)
        found = [each.branch for each in estimate.leaks]
        expect(
            found == [leak.branch], f"It took up a leak on branch {leak.branch}, but has leaks on {found}."
        )
        expect(not any(e.kind == EventKind.LEAK for e in estimate.events), "It raises the leak anew.")


def leaves_inputs_unchanged(bench: Bench) -> None:
    """Neither the boundary nor the observation is changed."""
    estimator, model = bench.estimator(), bench.measurement()
    for index, moment in enumerate(bench.history(_SHORT)):
        observation = model.observe(moment.scan)
        with unchanged("An argument", moment.interval, observation):
            if index:
                estimator.step(moment.interval, observation)
            else:
                estimator.start(moment.interval.boundary, observation)


def leaves_earlier_estimates_unchanged(bench: Bench) -> None:
    """An estimate that was returned stays as it was."""
    estimates = _track(bench, bench.history(_SHORT))
    earlier = next(estimates)
    for _ in _SHORT:
        with unchanged("An estimate that was already returned", earlier):
            earlier = next(estimates)


def _track(bench: Bench, history: Sequence[Moment], estimator: Estimator | None = None) -> Iterator[Estimate]:
    estimator, model = estimator or bench.estimator(), bench.measurement()
    yield estimator.start(history[0].interval.boundary, model.observe(history[0].scan))
    for moment in history[1:]:
        yield estimator.step(moment.interval, model.observe(moment.scan))


def _expect_to_follow(bench: Bench, history: Sequence[Moment]) -> None:
    process = bench.process()
    pressures = [
        [process.evaluate(Quantity.PRESSURE, state) for state in (moment.state, estimate.mean)]
        for moment, estimate in zip(history, _track(bench, history), strict=True)
    ]
    truth, found = np.array(pressures[_SETTLING:]).swapaxes(0, 1)
    nominal = process.evaluate(Quantity.PRESSURE, process.initial_state(bench.unknown()))
    ours, naive = _rms(found - truth), _rms(nominal - truth)
    expect(
        ours < naive / 2, f"The pressures are off by {ours:.3g} Pa, and by {naive:.3g} Pa with no readings."
    )


def _with_gaps(history: Sequence[Moment]) -> list[Moment]:
    random, spoilt = np.random.default_rng(0), []
    for index, moment in enumerate(history):
        lost = random.random(len(moment.scan.values)) < (0.3 if index % 7 else 1.0)
        spoilt.append(
            replace(moment, scan=replace(moment.scan, values=np.where(lost, np.nan, moment.scan.values)))
        )
    return spoilt


def _blank(moment: Moment) -> Moment:
    return replace(moment, scan=replace(moment.scan, values=np.full(len(moment.scan.values), np.nan)))


def _std(process: ProcessModel, quantity: Quantity, estimate: Estimate) -> Vector:
    return deviation(process, quantity, estimate.mean, estimate.covariance)


def _rms(values: Matrix) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


CHECKS = (
    estimates_are_finite,
    gives_a_verdict_for_each_reading,
    covariance_has_a_root,
    follows_the_readings,
    deviations_are_calibrated,
    takes_missing_readings,
    takes_uneven_steps,
    obeys_the_boundary,
    is_repeatable,
    start_forgets_everything,
    goes_on_with_the_alarms_that_it_takes_up,
    leaves_inputs_unchanged,
    leaves_earlier_estimates_unchanged,
)
