"""Everything that a plugin is written against: the five interfaces and the data that they pass."""

from gasdse_framework.arrays import Indices, Mask, Matrix, Sparse, Vector
from gasdse_framework.compiled import compiled
from gasdse_framework.errors import ComputationError, InputError, listing, nearest
from gasdse_framework.interfaces.alarm import Alarm
from gasdse_framework.interfaces.boundary import Boundary, Interval, Leak
from gasdse_framework.interfaces.covariance import Covariance, DenseCovariance, FactoredCovariance
from gasdse_framework.interfaces.differences import numerical_jacobian
from gasdse_framework.interfaces.estimator import Estimate, Estimator
from gasdse_framework.interfaces.events import Event, EventKind
from gasdse_framework.interfaces.feed import Excerpt, Feed, Reading, Subscription, Unreadable
from gasdse_framework.interfaces.found_leak import FoundLeak
from gasdse_framework.interfaces.history import History
from gasdse_framework.interfaces.measurement import MeasurementModel, Observation
from gasdse_framework.interfaces.plugin import Options, Plugin, hookimpl
from gasdse_framework.interfaces.process import Disturbance, ProcessModel, Quantity, Response
from gasdse_framework.interfaces.sensors import Measurand, Scan, Sensor, Status, Time, seconds
from gasdse_framework.interfaces.source import NetworkSource
from gasdse_framework.interfaces.transition import Transition

__all__ = [
    "Alarm",
    "Boundary",
    "ComputationError",
    "Covariance",
    "DenseCovariance",
    "Disturbance",
    "Estimate",
    "Estimator",
    "Event",
    "EventKind",
    "Excerpt",
    "FactoredCovariance",
    "Feed",
    "FoundLeak",
    "History",
    "Indices",
    "InputError",
    "Interval",
    "Leak",
    "Mask",
    "Matrix",
    "Measurand",
    "MeasurementModel",
    "NetworkSource",
    "Observation",
    "Options",
    "Plugin",
    "ProcessModel",
    "Quantity",
    "Reading",
    "Response",
    "Scan",
    "Sensor",
    "Sparse",
    "Status",
    "Subscription",
    "Time",
    "Transition",
    "Unreadable",
    "Vector",
    "compiled",
    "hookimpl",
    "listing",
    "nearest",
    "numerical_jacobian",
    "seconds",
]
