"""A word for whoever publishes the state, by which the collector tells one run from the next."""

import hashlib
import math
import time
from collections.abc import Mapping

from rectify_ros.nodes import graph
from rectify_ros.nodes.topic_reader import TopicReader
from rectify_ros.runtime.second_source import SecondSource

_DISCOVERY = 1.5
"""Seconds by which we may see a publisher after its first message."""


class PublisherName:
    def __init__(self, topics: Mapping[TopicReader, SecondSource]) -> None:
        self._topics = topics
        self._seen: dict[TopicReader, dict[bytes, float]] = {reader: {} for reader in topics}
        """When each publisher of each of the state's topics was first seen."""
        self.word, self.since = "", -math.inf
        """`since` is when the word replaced another."""

    def update(self) -> None:
        """Call this after each survey of the topics."""
        now, newest = time.time(), []
        for reader, second in self._topics.items():
            seen = graph.first_sights(reader.publishers, self._seen[reader], now)
            self._seen[reader] = seen
            # On a shared topic, one that turns up while our measurements flow is a neighbour.
            until = second.resumed_at + _DISCOVERY if second.shared else math.inf
            # After a crash the old plant lingers in the graph, so the newest publisher counts.
            if ours := sorted(gid for gid, first in seen.items() if first <= until):
                newest.append(max(ours, key=seen.__getitem__))
        if len(newest) == len(self._topics):
            word = hashlib.sha256(b"".join(newest)).hexdigest()[:16]
            if self.word and word != self.word:
                self.since = now
            self.word = word
