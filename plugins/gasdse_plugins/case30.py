"""The 30-node test network of Chen et al. (arXiv:2102.13251, Table 1)."""

from gasdse_framework.interfaces import NetworkSource, Plugin, hookimpl
from gasdse_framework.network import BAR, Gas, Network, Node, Pipe

SPEED_OF_SOUND = 340.0
FRICTION_FACTOR = 0.015
TEMPERATURE = 288.15

# fmt: off
# From, to, length in km, diameter in m.
PIPES = (
    (1, 3, 5, 0.6), (3, 4, 3, 0.6), (4, 5, 4, 0.5), (5, 6, 6, 0.5), (6, 7, 7, 0.5), (2, 7, 2, 0.5),
    (3, 8, 3, 0.4), (8, 9, 5, 0.2), (8, 10, 7, 0.2), (9, 11, 5, 0.4), (4, 12, 4, 0.4), (12, 13, 8, 0.4),
    (13, 14, 10, 0.4), (14, 15, 9, 0.2), (15, 16, 10, 0.2), (14, 17, 4, 0.2), (5, 18, 10, 0.4),
    (18, 20, 3, 0.2), (20, 21, 7, 0.2), (18, 19, 2, 0.2), (6, 22, 10, 0.4), (22, 23, 6, 0.2),
    (23, 24, 7, 0.2), (23, 25, 4, 0.2), (25, 26, 9, 0.2), (26, 27, 4, 0.2), (7, 28, 2, 0.2),
    (28, 29, 7, 0.2), (28, 30, 5, 0.2),
)
# In kg/s. The paper gives no loads, so these are ours.
LOADS = {
    9: 1.6, 10: 1.4, 11: 1.2, 12: 2.2, 13: 2.0, 14: 2.4, 15: 1.2, 16: 1.3, 17: 1.8, 19: 2.0,
    20: 1.5, 21: 1.4, 22: 2.5, 24: 1.1, 25: 0.9, 26: 0.8, 27: 1.0, 29: 1.7, 30: 2.0,
}
# A drawing without crossings; not to scale.
POSITIONS = {
    1: (0, 0), 3: (2, 0), 4: (4, 0), 5: (6, 0), 6: (8, 0), 7: (10, 0), 2: (12, 0),
    8: (2, 1.5), 9: (1, 2.7), 10: (3, 2.7), 11: (1, 4),
    12: (4, -1.2), 13: (4, -2.4), 14: (4, -3.6), 15: (2.3, -3.6), 16: (0.6, -3.6), 17: (5.5, -3.6),
    18: (6, 1.5), 19: (5, 2.7), 20: (7, 2.7), 21: (7, 4),
    22: (8, -1.2), 23: (8, -2.4), 24: (6.5, -2.4), 25: (9.5, -2.4), 26: (11, -2.4), 27: (11, -3.6),
    28: (10, 1.5), 29: (9, 2.7), 30: (11, 2.7),
}
# fmt: on
PRESSURES = {1: 27.8 * BAR, 2: 28.5 * BAR}


class Case30(NetworkSource):
    """The 30-node network of Chen et al., with two sources and 19 loads."""

    name = "case30"

    def recognises(self, source: object) -> bool:
        return isinstance(source, str) and source == self.name

    def load(self, source: object) -> Network:
        nodes = [
            Node(
                str(number),
                offtake=LOADS.get(number),
                pressure=PRESSURES.get(number),
                temperature=TEMPERATURE,
                position=POSITIONS[number],
                aliases=(f"junction:{number}",),
            )
            for number in sorted(POSITIONS)
        ]
        pipes = [
            Pipe(
                f"{start}-{end}",
                str(start),
                str(end),
                length=1e3 * km,
                diameter=diameter,
                friction_factor=FRICTION_FACTOR,
                aliases=(f"pipe:{index}",),
            )
            for index, (start, end, km, diameter) in enumerate(PIPES)
        ]
        # The paper states only c, so the density is the one that gives c² = R T.
        density = Gas(normal_density=1.0).gas_constant * TEMPERATURE / SPEED_OF_SOUND**2
        return Network(nodes, pipes, gas=Gas(normal_density=density), name=self.name)


@hookimpl
def gasdse_plugins() -> list[type[Plugin]]:
    """Offer the network."""
    return [Case30]
