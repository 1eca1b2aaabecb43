"""The options of the linear model."""

from pydantic import Field, PositiveFloat

from gasdse_plugins.process.drivers import DriverOptions


class LinearOptions(DriverOptions):
    """The options of `linear`. With `boundary` set to `known` it is the paper's model."""

    segment_length: PositiveFloat = 10_000.0
    """Pipes are cut into boxes no longer than this, in m. The paper's longest pipe is one box."""
    least_speed: PositiveFloat = 0.1
    """The floor in m/s under ū, the steady speed about which a pipe's friction is made linear."""
    theta: float | None = Field(default=None, ge=0.5, le=1.0)
    """The weight of a step's end. By default the paper's ½ for a known boundary, else 1."""
    pressure_noise: PositiveFloat = 1.33e-5
    """Known boundary: the deviation added to a pressure in 15 min, over the highest gauge pressure."""
    flow_noise: PositiveFloat = 3.33e-4
    """Known boundary: the same for a flow, over the throughput."""
    loss_spread: PositiveFloat = 0.3
    """Estimated boundary: how far friction may lie from its linear form, over the nominal loss."""
    loss_drift: PositiveFloat = 0.05
    """Estimated boundary: how far that error moves in an hour."""
