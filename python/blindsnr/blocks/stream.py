"""The outside of the LLR blocks and the probes."""

from __future__ import annotations

from .scheduler.buffers import room_maker
from .scheduler.core import StreamCore
from .scheduler.lifetime import release_with
from .scheduler.shell import Shell
from .state import WindowControls


class StreamBlock(WindowControls, Shell):
    """A core, with its ports brought out."""

    def __init__(self, core: StreamCore, has_output: bool = True) -> None:
        super().__init__(core, has_output)
        self._state, settings = core.state, core.state.settings
        waits = has_output and settings.lookahead
        if waits and (reader := room_maker(core.in_type.itemsize, settings.span)):
            self.connect(self, reader)
            self._parts.append(reader)
        for port in core.ports:
            self.message_port_register_hier_out(port)
            self.msg_connect(core, port, self, port)
        release_with(self, core, core.ports)
