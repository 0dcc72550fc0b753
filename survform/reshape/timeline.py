"""Subjects' intervals of follow-up, and where the times of updates fall among them."""

from dataclasses import dataclass

import numpy as np

from survform.arrays import Bools, Floats, Ints, dense_rank, run_starts

PLACES = ("early", "late", "gap", "within", "boundary", "leading", "trailing")


@dataclass(frozen=True)
class Placement:
    """What a set of updates does to the intervals. Rows are those after the splitting."""

    timeline: "Timeline"
    source: Ints  # for each row, the row that it was split from
    is_added: Bools  # for each row, whether an update is what ends it
    latest: Ints  # for each row, its subject's last update at or before its start, or -1
    ending: Ints  # for each update, the row that ends at its time, or -1
    counts: list[int]  # of the updates in each of PLACES, and then of the tied ones


@dataclass(frozen=True)
class Timeline:
    """Intervals (start, stop] that do not overlap, sorted by subject (0, 1, ...) and time."""

    subject: Ints
    start: Floats
    stop: Floats

    def entry(self) -> Floats:
        """Return the time at which each subject's follow-up begins."""
        return self.start[run_starts(self.subject)]

    def place(self, subject: Ints, time: Floats) -> Placement:
        """Split the intervals at updates, which are sorted by subject and time."""
        # One integer for each (subject, time) lets a single search serve all subjects.
        times, ranks = dense_rank(np.concatenate([self.start, self.stop, time]))
        keys = np.concatenate([self.subject, self.subject, subject]) * len(times) + ranks
        n = len(self.subject)
        start, stop, update = np.split(keys, [n, 2 * n])

        begun = np.searchsorted(start, update, "right") - 1
        unfinished = np.searchsorted(stop, update, "left")
        owner = np.append(self.subject, -1)  # nobody's, for the positions -1 and n
        opens, closes = (
            np.append(start, -1)[begun] == update,
            np.append(stop, -1)[unfinished] == update,
        )
        conditions = {
            "early": owner[begun] != subject,
            "late": owner[unfinished] != subject,
            "gap": unfinished > begun,
            "within": ~opens & ~closes,
            "boundary": opens & closes,
            "leading": opens,
            "trailing": closes,
        }
        place = np.select([conditions[name] for name in PLACES], list(range(len(PLACES))))
        is_first = run_starts(update)
        counts = [*np.bincount(place, minlength=len(PLACES)).tolist(), int((~is_first).sum())]

        splits = is_first & (place == PLACES.index("within"))
        rows = begun[splits]
        source = np.insert(np.arange(n), rows, rows)
        is_added = np.insert(np.zeros(n, bool), rows, True)
        start, stop = (
            np.insert(start, rows + 1, update[splits]),
            np.insert(stop, rows, update[splits]),
        )
        after = Timeline(self.subject[source], times[start % len(times)], times[stop % len(times)])

        latest = np.searchsorted(update, start, "right") - 1
        latest[np.append(subject, -1)[latest] != after.subject] = -1
        ending = np.searchsorted(stop, update)
        ending[np.append(stop, -1)[ending] != update] = -1
        return Placement(after, source, is_added, latest, ending, counts)
