"""One order for alarms, everywhere: by priority, then active before ended, then the most lethal first."""

from monitor.alarms.conditions import BLINDING, CONDITIONS, LETHAL
from monitor.events import MOST_URGENT_FIRST, Priority

# An unmonitored patient may have any rhythm.
_GRAVEST_FIRST = list(dict.fromkeys((*LETHAL, *BLINDING, *(condition.name for condition in CONDITIONS))))
_PLACES = {name: place for place, name in enumerate(_GRAVEST_FIRST)}


def rank(name: str, priority: Priority, is_active: bool = True) -> int:
    """Lowest for the most urgent."""
    return 1000 * MOST_URGENT_FIRST.index(priority) + 100 * (not is_active) + _PLACES.get(name, 99)
