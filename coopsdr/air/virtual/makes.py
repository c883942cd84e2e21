"""Puts the virtual radios that a config asks for on one bench."""

from coopsdr.air.medium import Medium
from coopsdr.air.virtual.bench import Bench, Pace
from coopsdr.air.virtual.parts import Conversation, VirtualRadio
from coopsdr.air.virtual_pluto.board import Board
from coopsdr.air.virtual_pluto.session import Session
from coopsdr.air.world import World


def new_bench(world: World, medium: Medium, pace: Pace) -> Bench:
    return Bench(medium, [Board(medium, node, world.seed) for node in medium.stations], pace)


def converse(bench: Bench, board: VirtualRadio) -> Conversation:
    """With a client that has just connected to ``board``."""
    assert isinstance(board, Board)
    return Session(bench, board)
