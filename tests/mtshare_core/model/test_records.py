import inspect

import numpy as np

from mtshare_core.model.records import ORDER, order_row


def test_an_order_row_has_each_value_in_the_field_of_its_name():
    names = [name for name in inspect.signature(order_row).parameters if not name.endswith("_way")]
    values = {name: 100 + place for place, name in enumerate(names)} | {"private": True, "movable": False}
    order = np.array([order_row(**values, origin_way=(1, 2, 3), destination_way=(4, 5, 6))], ORDER)[0]
    assert {name: order[name] for name in names} == values
    ways = [order[f"{end}_{part}"] for end in ("origin", "destination") for part in ("via", "via_ms", "short_ms")]
    assert ways == [1, 2, 3, 4, 5, 6]
    assert order[["pickups", "dropoffs", "walk_ms", "site"]].item() == (0, 0, 0, -1)
