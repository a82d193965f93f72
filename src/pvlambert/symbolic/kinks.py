"""Whether a traced law is smooth in irradiance and temperature, judged by its operations."""

from collections.abc import Sequence

from pvlambert.symbolic.generation import operands
from pvlambert.symbolic.operations import OPERATIONS
from pvlambert.symbolic.symbols import Node

_BENDS = {"maximum", "minimum", "absolute", "copysign", "fmod", "arctan2"}
_STEPS = {name for name, operation in OPERATIONS.items() if operation.slopes is None} - {"weigh"}
_DARKNESS_TESTS = {"maximum", "less", "less_equal", "equal", "not_equal"}
_DARK = 1e-6


def has_kink(nodes: Sequence[Node]) -> bool:
    """Tell whether a law bends or jumps somewhere as the conditions change.

    A guard against darkness, such as ``np.maximum(irradiance / 1000, 1e-9)``, does not count.
    """
    varying, like_light = set[int](), set[int]()  # the second are multiples of the irradiance
    # tanh is traced as a function of its argument's size, times that argument's sign.
    sized, signed = ({n[-1] for n in nodes if n[0] == name} for name in ("absolute", "copysign"))
    for place, node in enumerate(nodes):
        name, given = node[0], operands(node)
        if node in (("input", "irradiance"), ("input", "temperature")):
            varying.add(place)
            like_light.update([place] if node[1] == "irradiance" else [])
        if varying.isdisjoint(given):
            continue
        varying.add(place)
        fixed = [nodes[k] for k in given if k not in varying]
        of_light = len(given) == 2 and len(fixed) == 1 and not like_light.isdisjoint(given)
        by_nothing = of_light and fixed[0][0] == "number" and abs(float(fixed[0][1])) <= _DARK
        is_tanh = name in ("absolute", "copysign") and given[-1] in sized & signed
        if name in _BENDS | _STEPS and not (is_tanh or (by_nothing and name in _DARKNESS_TESTS)):
            return True
        is_scaled = of_light and (name == "multiply" or (name == "divide" and given[0] in varying))
        if is_scaled or (by_nothing and name in ("add", "maximum")):
            like_light.add(place)
    return False
