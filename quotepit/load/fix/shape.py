"""The shape of plain FIX, which a venue's own FIX shape extends."""

from collections.abc import Sequence

from quotepit.gateway.fix.wire import FixWire
from quotepit.load.fix.codec import FixCodec, SessionFields
from quotepit.load.fix.templates import FixRenderer
from quotepit.load.options import LoadOptions
from quotepit.load.shape import Shape
from quotepit.load.traffic import Series


class FixShape(Shape):
    default_port = FixWire.default_port
    # True where Symbol(55) is always the group, and SecurityDesc(107) names the instrument.
    symbol_is_group = False

    def __init__(
        self, name: str, begin_string: str, response_levels: tuple[int, ...] = Shape.response_levels
    ) -> None:
        self.name = name
        self.begin_string = begin_string
        self.response_levels = response_levels

    def renderer(self, options: LoadOptions) -> FixRenderer:
        return FixRenderer(options)

    def codec(self, options: LoadOptions, name: str, series: Sequence[Series]) -> FixCodec:
        return FixCodec(options, name, self.begin_string, self.session_fields(name))

    def session_fields(self, name: str) -> SessionFields:
        return SessionFields()
