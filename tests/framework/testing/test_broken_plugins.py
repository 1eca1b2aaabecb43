"""For every check of the kit, a plugin with the fault that the check is there to find."""

import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.sparse import csr_array

from gasdse_framework import PluginError
from gasdse_framework.interfaces import (
    Boundary,
    DenseCovariance,
    Interval,
    Measurand,
    Observation,
    Options,
    Quantity,
    Status,
)
from gasdse_framework.testing import checks, plugin_checks
from gasdse_plugins.case30 import Case30
from gasdse_plugins.estimators.rkf import RobustKalman
from gasdse_plugins.process.nonlinear import Nonlinear
from gasdse_plugins.scada import Scada

BROKEN = []


def caught_by(check):
    def note(plugin):
        BROKEN.append(pytest.param(plugin, check, id=f"{plugin.kind}-{check}-{plugin.__name__}"))
        return plugin

    return note


@caught_by("has_a_usable_name")
class Dotted(Scada):
    name = "my.meters"


@caught_by("has_a_summary")
class Undocumented(Scada):
    pass


class Unexplained(Options):
    gain: float = 1.0


@caught_by("options_have_defaults_and_descriptions")
class Cryptic(Case30):
    options: Unexplained


# Network sources


class FromFile(Case30):
    def recognises(self, source):
        return isinstance(source, Path) and source.suffix == ".grid"

    def with_nodes(self, source, change):
        network = Case30.load(self, source)
        return replace(network, nodes=[change(node) for node in network.nodes])


@caught_by("recognises_its_example")
class Shy(FromFile):
    def recognises(self, source):
        return False


@caught_by("declines_other_sources")
class Greedy(FromFile):
    def recognises(self, source):
        return isinstance(source, Path)


@caught_by("declines_other_sources")
class ExpectsAPath(FromFile):
    def recognises(self, source):
        return source.suffix == ".grid"


@caught_by("loads_a_network_in_si_units")
class InBar(FromFile):
    def load(self, source):
        return self.with_nodes(source, lambda n: replace(n, pressure=n.pressure and n.pressure / 1e5))


@caught_by("network_has_a_steady_state")
class InKilogramsPerHour(FromFile):
    def load(self, source):
        return self.with_nodes(source, lambda n: replace(n, offtake=n.offtake and n.offtake * 3600))


@caught_by("is_repeatable")
class NumbersItsLoads(FromFile):
    count = itertools.count()

    def load(self, source):
        return replace(super().load(source), name=f"grid {next(self.count)}")


@caught_by("leaves_inputs_unchanged")
class Rewrites(FromFile):
    def load(self, source):
        source.write_text("converted")
        return super().load(source)


@caught_by("refuses_a_damaged_file_clearly")
class Trusting(FromFile):
    def load(self, source):
        return replace(super().load(source), name=source.read_text().split()[1])


# Process models


class Scales(Nonlinear):
    def evaluate(self, quantity, state):
        return super().evaluate(quantity, state) * (self.factor if quantity == self.quantity else 1)


@caught_by("gives_every_quantity")
class ScalarLinepack(Nonlinear):
    def evaluate(self, quantity, state):
        values = super().evaluate(quantity, state)
        return values[0] if quantity == Quantity.LINEPACK else values


@caught_by("obeys_the_boundary")
class Deaf(Nonlinear):
    def step(self, state, interval, noise=None):
        return super().step(state, Interval(interval.duration, Boundary.unknown(self.network)), noise)


@caught_by("balances_every_node")
class OutflowReversed(Scales):
    quantity, factor = Quantity.FLOW_TO, -1


@caught_by("conserves_mass")
class ForgetsCompressibility(Scales):
    quantity, factor = Quantity.LINEPACK, 0.95


@caught_by("takes_uneven_steps")
class FixedStep(Nonlinear):
    def step(self, state, interval, noise=None):
        return super().step(state, replace(interval, duration=30.0), noise)


@caught_by("takes_uneven_steps")
class NoisePerStep(Nonlinear):
    def linearise(self, state, interval, noise=None):
        transition = super().linearise(state, interval, noise)
        transition.Q = transition.Q * 900 / interval.duration
        return transition


@caught_by("jacobians_match_differences")
class ForgetsAFactor(Scales):
    quantity, factor = Quantity.FLOW_FROM, 1.01


@caught_by("linearisation_matches_differences")
class LinearisesAboutNominal(Nonlinear):
    def linearise(self, state, interval, noise=None):
        transition = super().linearise(self.initial_state(interval.boundary), interval)
        transition.after = self.step(state, interval, noise)
        return transition


@caught_by("initial_linearisation_matches_differences")
class StartsTooSure(Nonlinear):
    def linearise_initial(self, boundary, noise=None):
        initial = super().linearise_initial(boundary, noise)
        initial.G = 0.9 * initial.G
        return initial


@caught_by("solves_agree_with_the_matrices")
class ForgetsToTranspose(Nonlinear):
    def linearise(self, state, interval, noise=None):
        transition = super().linearise(state, interval, noise)
        transition.solve_transposed = transition.solve
        return transition


@caught_by("response_matches_the_steady_state")
class RespondsBackwards(Nonlinear):
    def response(self, state, rows):
        return super().response(state, -rows)


@caught_by("no_noise_means_zeros")
class NoneMeansOnes(Nonlinear):
    def step(self, state, interval, noise=None):
        return super().step(state, interval, np.ones(len(self.disturbances)) if noise is None else noise)


@caught_by("is_repeatable")
class KeepsItsOwnState(Nonlinear):
    def step(self, state, interval, noise=None):
        self.state = super().step(getattr(self, "state", state), interval, noise)
        return self.state


@caught_by("leaves_inputs_unchanged")
class StepsInPlace(Nonlinear):
    def step(self, state, interval, noise=None):
        state[:] = super().step(state, interval, noise)
        return state


# Measurement models


@caught_by("observes_every_sensor")
class Backwards(Scada):
    def observe(self, scan):
        o = super().observe(scan)
        return Observation(self, o.channels[::-1], o.values[::-1], o.variances[::-1])


@caught_by("variances_are_above_zero")
class NoFloor(Scada):
    def observe(self, scan):
        observation = super().observe(scan)
        return replace(observation, variances=(0.02 * observation.values) ** 2)


@caught_by("reads_the_quantities_it_declares")
class DeclaresOnly(Scada):
    quantities = (Measurand(name="temperature", units={"K": 1.0}),)


@caught_by("skips_missing_readings")
class MissingIsZero(Scada):
    def observe(self, scan):
        return super().observe(replace(scan, values=np.nan_to_num(scan.values)))


@caught_by("skips_bad_quality")
class IgnoresQuality(Scada):
    def observe(self, scan):
        return super().observe(replace(scan, bad_quality=np.zeros_like(scan.bad_quality)))


@caught_by("residuals_are_calibrated")
class DeviationsForVariances(Scada):
    def observe(self, scan):
        observation = super().observe(scan)
        return replace(observation, variances=np.sqrt(observation.variances))


@caught_by("jacobian_matches_differences")
class UnsignedJacobian(Scada):
    def jacobian(self, state):
        return csr_array(abs(super().jacobian(state)))


@caught_by("is_repeatable")
class Dithers(Scada):
    def predict(self, state):
        return super().predict(state) + np.random.default_rng().normal()


@caught_by("leaves_inputs_unchanged")
class BlanksTheScan(Scada):
    def observe(self, scan):
        scan.values[scan.bad_quality] = np.nan
        return super().observe(scan)


# Estimators


class Amends(RobustKalman):
    def step(self, interval, observation):
        estimate = super().step(interval, observation)
        return replace(estimate, **self.amendments(estimate))


@caught_by("estimates_are_finite")
class NoDeviations(Amends):
    def amendments(self, estimate):
        return {"covariance": DenseCovariance(np.nan * estimate.covariance.matrix)}


@caught_by("gives_a_verdict_for_each_reading")
class JudgesEverySensor(Amends):
    def amendments(self, estimate):
        return {"status": [Status.OK] * 100}


@caught_by("gives_a_verdict_for_each_reading")
class CriesWolf(Amends):
    def amendments(self, estimate):
        return {"status": [Status.OUTLIER] * len(estimate.status)}


class RootIsTheMatrix(DenseCovariance):
    def root(self):
        return self.matrix


@caught_by("covariance_has_a_root")
class Rootless(Amends):
    def amendments(self, estimate):
        return {"covariance": RootIsTheMatrix(estimate.covariance.matrix)}


@caught_by("follows_the_readings")
class TrustsOnlyTheModel(RobustKalman):
    def step(self, interval, observation):
        return super().step(interval, replace(observation, variances=1e12 * observation.variances))

    def start(self, boundary, observation):
        return super().start(boundary, replace(observation, variances=1e12 * observation.variances))


@caught_by("deviations_are_calibrated")
class Overconfident(Amends):
    def amendments(self, estimate):
        return {"covariance": DenseCovariance(estimate.covariance.matrix / 9)}


@caught_by("deviations_are_calibrated")
class Timid(Amends):
    def amendments(self, estimate):
        return {"covariance": DenseCovariance(estimate.covariance.matrix * 9)}


@caught_by("takes_missing_readings")
class NeedsAReading(Amends):
    def amendments(self, estimate):
        return {} if estimate.status else {"mean": np.nan * estimate.mean}


@caught_by("takes_uneven_steps")
class AssumesAQuarterHour(RobustKalman):
    def step(self, interval, observation):
        return super().step(replace(interval, duration=900.0), observation)


@caught_by("obeys_the_boundary")
class DropsTheBoundary(RobustKalman):
    def step(self, interval, observation):
        return super().step(replace(interval, boundary=Boundary.unknown(self.process.network)), observation)


@caught_by("is_repeatable")
class Unseeded(Amends):
    def amendments(self, estimate):
        return {"mean": estimate.mean + np.random.default_rng().normal(0, 1e-4, len(estimate.mean))}


@caught_by("is_repeatable")
class SharesItsState(RobustKalman):
    shared = RobustKalman()

    def start(self, boundary, observation):
        self.shared.setup(self.process)
        return self.shared.start(boundary, observation)

    def step(self, interval, observation):
        return self.shared.step(interval, observation)


@caught_by("start_forgets_everything")
class SeedsInSetup(Amends):
    def setup(self, process):
        super().setup(process)
        self.random = np.random.default_rng(0)

    def amendments(self, estimate):
        return {"mean": estimate.mean + self.random.normal(0, 1e-4, len(estimate.mean))}


@caught_by("goes_on_with_the_alarms_that_it_takes_up")
class ForgetsTheLeak(RobustKalman):
    def resume_run(self, alarms, elapsed):
        return alarms


@caught_by("leaves_inputs_unchanged")
class InflatesInPlace(RobustKalman):
    def step(self, interval, observation):
        observation.variances[:] *= 1.1
        return super().step(interval, observation)


@caught_by("leaves_earlier_estimates_unchanged")
class ReusesItsArrays(Amends):
    def amendments(self, estimate):
        self.mean = getattr(self, "mean", estimate.mean.copy())
        self.mean[:] = estimate.mean
        return {"mean": self.mean}


@pytest.mark.parametrize(("plugin", "name"), BROKEN)
def test_the_check_catches_it(plugin, name, tmp_path):
    source = tmp_path / "town.grid"
    source.write_text("grid town")
    (check,) = (
        c for c in checks(plugin, source=source if plugin.kind == "network" else None) if c.name == name
    )
    with pytest.raises(AssertionError, match=r"\w"):
        check()


def test_every_check_has_a_broken_plugin():
    sound = (Case30, Nonlinear, Scada, RobustKalman)
    common = {check.__name__ for check in plugin_checks.CHECKS}

    def key(plugin, name):
        return name if name in common else (plugin.kind, name)

    assert {key(*case.values) for case in BROKEN} == {
        key(p, check.name) for p in sound for check in checks(p)
    }


def test_what_is_no_plugin_is_refused():
    with pytest.raises(PluginError, match="Is its package installed"):
        checks("absent")
    with pytest.raises(PluginError, match="five plugin interfaces"):
        checks(dict)
