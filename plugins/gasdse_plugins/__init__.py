"""The built-in network, models and estimators. They use the public API only."""
