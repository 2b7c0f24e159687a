"""The stages of a run, and what moves the coordinator from one to the next.

An epoch begins once every role is present. The reward server goes back to the latest checkpoint
that everyone holds, and the agents follow it, so that their first requests find it ready. A process
that is new, or has lost its place, ends the epoch. Lost messages do not: they are sent again.
"""

from enum import Enum, auto


class Stage(Enum):
    GATHERING = auto()  # Everyone is told to wait.
    STARTING = auto()  # The reward server is told to play.
    PLAYING = auto()  # The agents are too.
    FINISHED = auto()  # The outcome is on disk, and everyone is told to leave.


class Event(Enum):
    ALL_PRESENT = auto()
    SERVER_READY = auto()
    PLACE_LOST = auto()
    ALL_RECORDED = auto()


TRANSITIONS = {
    (Stage.GATHERING, Event.ALL_PRESENT): Stage.STARTING,
    (Stage.GATHERING, Event.PLACE_LOST): Stage.GATHERING,
    (Stage.STARTING, Event.SERVER_READY): Stage.PLAYING,
    (Stage.STARTING, Event.PLACE_LOST): Stage.GATHERING,
    (Stage.PLAYING, Event.PLACE_LOST): Stage.GATHERING,
    (Stage.PLAYING, Event.ALL_RECORDED): Stage.FINISHED,
}
