"""Puts the virtual radios that a config asks for on one bench."""

from typing import cast

from coopsdr.air.medium import Medium
from coopsdr.air.virtual.bench import Bench, Pace
from coopsdr.air.virtual.parts import Conversation, VirtualRadio
from coopsdr.air.virtual_pluto.board import Board
from coopsdr.air.virtual_pluto.session import Session
from coopsdr.air.virtual_soapy.board import SoapyBoard
from coopsdr.air.virtual_soapy.session import SoapySession
from coopsdr.air.world import World


def new_bench(world: World, medium: Medium, pace: Pace) -> Bench:
    """A node that is on no Soapy back end gets a Pluto."""
    boards: list[VirtualRadio] = [
        SoapyBoard(medium, node, world.seed, world.model_of(node), world.radio)
        if world.radio.is_soapy(node)
        else Board(medium, node, world.seed)
        for node in medium.stations
    ]
    return Bench(medium, boards, pace)


def converse(bench: Bench, board: VirtualRadio, port: int) -> Conversation:
    """With a client that has just connected to ``board``."""
    if isinstance(board, SoapyBoard):
        return cast(Conversation, board.expected.popleft()) if board.expected else SoapySession(bench, board, port)
    return Session(bench, cast(Board, board))
