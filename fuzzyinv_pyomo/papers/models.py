"""Every kind of item, by the name that files use for it."""

from __future__ import annotations

from ..errors import one_of
from ..models.cycle import Cycle
from ..models.items import Item
from .harvest import Harvest
from .inflation import Inflation
from .pricing import Pricing
from .production import Production
from .weibull import Weibull

MODELS: dict[str, type[Item]] = {
    kind.model: kind for kind in (Pricing, Weibull, Production, Inflation, Harvest, Cycle)
}


def item_class(model: object) -> type[Item]:
    """The class for a model's name, or the class itself."""
    if isinstance(model, type) and issubclass(model, Item):
        return model
    return MODELS[one_of("model", model, MODELS)]
