"""Takes the many meters on a large network's loads one by one, where they cost next to nothing.

A reading z with the error e has z − e − h(x′) = 0. So any multiple of that can be added to its load's noise,
and the step stays true. With the gain of that load alone, the new step follows the meter, and has e among
its inputs. The filter then needs only the other readings, and its covariance is still that of its estimate.
A reading that is a surprise, or whose sensor is under suspicion, is left to the filter.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from gasdse_plugins.estimators.mixture.hypotheses.candidates import Candidates
from gasdse_plugins.estimators.mixture.hypotheses.freezing import freeze_odds
from gasdse_plugins.estimators.mixture.model.augmented import Augmented, Situation
from gasdse_plugins.estimators.mixture.model.frame import Feedback, Frame
from gasdse_plugins.estimators.mixture.scan.stage import Stage
from gasdse_plugins.sparse import assemble, entries, take_rows

# A reading is a surprise from this many deviations on, and a sensor is suspected of freezing from these odds.
_SURPRISE, _FROZEN = 4.0, 0.01


def prefiltered(model: Augmented, candidates: Candidates, last: Stage, frame: Frame) -> Frame:
    """Return the frame with those readings turned into feedback."""
    inputs, states, width = model.inputs, model.states, len(frame.spread)
    is_plain = (inputs.minor_load >= 0) & (freeze_odds(last.frozen, frame) < np.log(_FROZEN))
    is_plain[candidates.suspects(last.situation, ())] = False
    if not len(read := np.flatnonzero(is_plain[frame.channels])):
        return frame
    channels, mean = frame.channels[read], last.mean[-model.fixed :]
    step = model.step(Situation(valves=last.situation.valves), frame, mean, np.zeros(width))
    state, gas = step.after[-states:], np.arange(model.fixed - states, model.fixed)
    H = take_rows(frame.model.jacobian(state), channels)
    by_state, by_input = csr_array((H @ take_rows(step.B, gas))[:, gas[0] :]), H @ take_rows(step.G, gas)
    innovation = frame.values[read] - frame.model.predict(state)[channels]

    row, fed, value = entries(by_input)
    loads, noise = inputs.minor_load[channels], frame.spread[channels] ** 2
    own = np.bincount(row, value * (fed == loads[row]), len(read))
    before = last.belief.variances(by_state)
    variance = before + np.bincount(row, (value * frame.spread[fed]) ** 2, len(read)) + noise
    taken = np.flatnonzero((innovation**2 < _SURPRISE**2 * variance) & (own != 0))
    alone = (before + (own * frame.spread[loads]) ** 2)[taken]
    gain = assemble([(loads[taken], taken, alone / (alone + noise[taken]) / own[taken])], (width, len(read)))

    with_error = assemble([(row, fed, value), (np.arange(len(read)), channels, 1.0)], by_input.shape)
    feedback = Feedback(gain @ (innovation + by_state @ mean[gas]), -gain @ by_state, -gain @ with_error)
    return replace(frame.without(channels[taken]), feedback=feedback)
