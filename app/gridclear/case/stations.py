"""The switch-level part of a network: stations, their switches, and what is connected where."""

from typing import Annotated, Literal

from pydantic import Field

from gridclear.case.fields import Flag, Id, Part, Text

Node = Annotated[int, Field(ge=0, le=10**9)]
SwitchKind = Literal["breaker", "disconnector", "load_break_switch", "terminal"]
TerminalKind = Literal[
    "busbar", "branch_from", "branch_to", "link_from", "link_to",
    "generator", "storage", "load", "interchange", "shunt",
]  # fmt: skip


class Station(Part):
    """One voltage level of a substation."""

    id: Id
    """Unique among stations."""
    name: Text | None = None
    """A label for people."""
    substation: Id | None = None
    """The substation that orders name. Absent: `id`."""


class Switch(Part):
    """It joins two nodes of a station. The buses follow from which switches are closed."""

    id: Id
    """Unique among switches."""
    station: Id
    """The station that it is in."""
    kind: SwitchKind = "breaker"
    """`terminal` stands for the breaker of a bay that the model does not describe."""
    from_node: Node
    """A node, numbered within its station."""
    to_node: Node
    """The node at its other end."""
    open: Flag = False
    """Whether it stands open."""
    fictitious: Flag = False
    """Whether it exists only in the model. It is then never operated."""


class Terminal(Part):
    """Where a busbar, or some piece of equipment, is connected in a station."""

    id: Id
    """Unique among terminals."""
    station: Id
    """The station that it is in."""
    node: Node
    """Its node there."""
    kind: TerminalKind
    """What is connected."""
    element: Id
    """Its id. For a busbar, that of the bus which it is usually part of."""
