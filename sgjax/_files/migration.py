"""From the record of each earlier format to that of the next. All are JSON."""

from collections.abc import Iterator
from typing import Any

_REASONS = ("ok", "invalid_input", "non_finite", "inadmissible", "unstable_dt", "out_of_steps")


def from_format_1(record: Any) -> dict[str, Any]:
    """It named the classes of its day. Its arrays stay as they are."""
    solution = record["fields"]
    status, ensemble = dict(solution["status"]["fields"]), solution["ensemble"]["fields"]
    inputs, nodes = ensemble["inputs"]["fields"], ensemble["nodes"]["fields"]
    return {
        "steps": solution["steps"],
        "status": {"reason": _REASONS[status.pop("code")["values"][0]], "cause": "waves"} | status,
        "uncertain": [[name, _described(each)] for name, each in _pairs(inputs["random"])],
        "fixed": _pairs(inputs["fixed"]),
        "nodes": _pairs(nodes["random"]),
        "weights": nodes["weights"],
        "expansion": _expansion(solution["ensemble"]),
        "bounds": _pairs(solution["bounds"]),
        "positive": solution["positive"],
        "outputs": [_output(each["fields"]) for each in (record, solution["gauges"]) if each],
        "checksums": list(_checksums(record)),
        "restart": solution["restart"] and _restart(**solution["restart"]["fields"]),
    }


def from_format_2(record: dict[str, Any]) -> dict[str, Any]:
    return record | {"estimate": None}


def _checksums(record: Any) -> Iterator[list[Any]]:
    """Each stood with its array. The moments and the coordinates had none."""
    if isinstance(record, dict) and isinstance(record.get("crc32"), int):
        yield [record["variable"], record["crc32"]]
    elif isinstance(record, dict | list):
        for each in record.values() if isinstance(record, dict) else record:
            yield from _checksums(each)


def _pairs(mapping: Any) -> list[list[Any]]:
    return [list(pair) for pair in mapping["dict"].items()]


def _described(record: Any) -> dict[str, Any]:
    own = record["fields"]
    if record["kind"] != "Tabulated":
        return {"type": record["kind"]} | own
    rest = {"type": "quantiles", "support": [own["low"], own["high"]], "heavy": own["heavy"]}
    return own["quantiles"]["fields"] | rest


def _output(solution: Any) -> dict[str, Any]:
    places = solution["places"]["fields"]
    return {
        "times": solution["times"],
        "axes": places["axis_names"],
        "scattered": places["scattered"],
        "coordinates": _pairs(places["lines"]),
        "states": _pairs(solution["fields"]),
        "noise": _pairs(solution["noise"]),
    }


def _restart(time: Any, fields: Any, method: Any, scheme: Any, **counts: Any) -> dict[str, Any]:
    settings = {"method": _described(method), "scheme": _described(scheme)}
    return {"times": time, "states": fields and _pairs(fields)} | counts | settings


def _expansion(record: Any) -> dict[str, Any]:
    kind, own = record["kind"], record["fields"]
    if kind == "SampleEnsemble":
        return {"stores": "samples", "groups": own["groups"]}
    if kind == "ProjectedEnsemble":
        return _expansion(own["modal"]) | {"stores": "galerkin_values"}
    stores = {
        "ModalEnsemble": {"stores": "coefficients", "modes": own.get("matrices"), "dropped": None},
        "SparseEnsemble": {"stores": "sparse_values", "projection": own.get("projection")},
        "GridEnsemble": {"stores": "tensor_values"},
    }
    basis = dict(own["basis"]["fields"])
    return stores[kind] | {"germs": [_germ(**each["fields"]) for each in basis.pop("axes")]} | basis


def _germ(recurrence: Any, rule: Any, table: Any, **elements: Any) -> dict[str, Any]:
    terms = {"shifts": recurrence["fields"]["centres"], "scales": recurrence["fields"]["scales"]}
    return elements | terms | rule["fields"] | {"polynomials": table}
