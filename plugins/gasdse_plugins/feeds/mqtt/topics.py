"""MQTT's topic filters, in which + stands for one level and a last # for all the rest."""

import re
from collections.abc import Iterator
from itertools import combinations

# A broker delivers a shared subscription's messages under their own topics, without this beginning.
_SHARED = re.compile(r"^(\$share/[^/]+|\$queue)/")


class TopicFilter:
    """The topics that a feed asks for.

    Attributes:
        text: As it is sent to the broker.
        levels: The parts between its slashes.
    """

    def __init__(self, text: str) -> None:
        self.text, self.levels = text, text.split("/")
        levels = _SHARED.sub("", text).split("/")
        pattern = "/".join("[^/]*" if level == "+" else re.escape(level) for level in levels)
        # gas/# also matches gas itself.
        self._pattern = re.compile(pattern.replace(r"/\#", "(/.*)?").replace(r"\#", ".*"), re.DOTALL)

    @property
    def is_valid(self) -> bool:
        """Whether it ends in a wildcard, and has each of them where MQTT allows it."""
        *levels, last = self.levels
        return last in ("#", "+") and not any("#" in each or ("+" in each and each != "+") for each in levels)

    def matches(self, topic: str) -> bool:
        """Say whether a message of this topic is asked for."""
        return self._pattern.fullmatch(topic) is not None


def filters_matching(topic: str) -> Iterator[str]:
    """Yield the valid filters that match the last level of `topic` by a wildcard, the plainest first."""
    *path, _ = topic.split("/")
    shapes = [[*path, "+"], *([*path[:depth], "#"] for depth in range(len(path) + 1))]
    for count in range(len(path) + 1):
        for shape in shapes:
            for wild in combinations(range(len(shape) - 1), count):
                yield "/".join("+" if place in wild else level for place, level in enumerate(shape))
