"""Write a call on opaque input for each public function in rustdoc's JSON, so that none is missed."""

from collections.abc import Iterator
from typing import Any

Json = dict[str, Any]

SCHEDULER = "&'static mut dyn motenet_tsch::scheduler::Scheduler"
SERVER = "motenet_coap::server::Server<'_, motenet_coap::server::Resources<'_, u8>>"

# What each type parameter stands for. A `dyn` type stands for any, since each trait's
# implementations are called too.
PARAMETERS = {
    "motenet_coap": {
        "A": ["OpaqueAes"],
        "B": ["usize"],
        "C": ["motenet_coap::client::Client<'_>"],
        "H": ["motenet_coap::server::Resources<'_, u8>"],
        "P": ["()"],
        "S": [SERVER],
        "T": ["motenet_coap::ExchangeSlot"],
    },
    "motenet_mqtt_sn": {"A": ["core::net::SocketAddrV6"]},
    "motenet_node": {"M": ["&'static mut dyn motenet_ieee802154::mac::Mac"]},
    "motenet_tsch": {"S": [SCHEDULER]},
    "motenet_zigbee_app": {"A": ["motenet_zigbee_app::Light"]},
}

# Of other crates' traits, those whose implementations hold logic.
FOREIGN_TRAITS = {
    "Add": "core::ops",
    "Default": "core::default",
    "Deref": "core::ops",
    "DerefMut": "core::ops",
    "Div": "core::ops",
    "FromStr": "core::str",
    "IntoIterator": "core::iter",
    "Iterator": "core::iter",
    "Mul": "core::ops",
    "Sub": "core::ops",
}


def unwrap(tagged: Json) -> tuple[str, Any]:
    ((tag, value),) = tagged.items()
    return tag, value


def bounds_of(parameter: Json) -> dict[str, Json]:
    bounds = parameter["kind"].get("type", {}).get("bounds", [])
    traits = (bound["trait_bound"]["trait"] for bound in bounds if "trait_bound" in bound)
    return {trait["path"].split("::")[-1]: trait for trait in traits}


def parameters_of(item: Json) -> list[Json]:
    return [it for it in item["generics"]["params"] if "lifetime" not in it["kind"]]


class Crate:
    def __init__(self, doc: Json, public: dict[tuple[str, ...], str]) -> None:
        self.doc, self.public = doc, public
        self.name: str = self.item(doc["root"])["name"]
        self.exports = dict(self.walk(doc["root"], self.name))
        public.update({self.definition(key): path for key, path in self.exports.items()})

    def item(self, key: int) -> Json:
        return dict(self.doc["index"][str(key)])

    def definition(self, key: int) -> tuple[str, ...]:
        return tuple(self.doc["paths"].get(str(key), {}).get("path", ()))

    def walk(self, module: int, path: str) -> Iterator[tuple[int, str]]:
        for key in self.item(module)["inner"]["module"]["items"]:
            name, (tag, inner) = self.item(key)["name"], unwrap(self.item(key)["inner"])
            if tag == "use":
                if str(inner["id"]) not in self.doc["index"]:
                    continue
                key, name = inner["id"], inner["name"]
                if inner["is_glob"]:
                    yield from self.walk(key, path)
                    continue
            if "module" in self.item(key)["inner"]:
                yield from self.walk(key, f"{path}::{name}")
            else:
                yield key, f"{path}::{name}"

    def path(self, path: Json, chosen: dict[str, str]) -> str:
        definition = self.definition(path["id"])
        name = self.public.get(definition) or "::".join(
            (FOREIGN_TRAITS.get(definition[-1]) or "::".join(definition[:2]), definition[-1])
        )
        arguments = (path["args"] or {}).get("angle_bracketed", {}).get("args", [])
        written = [
            "'_" if tag == "lifetime" else self.type(it, chosen) if tag == "type" else "4"
            for tag, it in map(unwrap, arguments)
        ]
        return f"{name}<{', '.join(written)}>" if written else name

    def type(self, of: Json, chosen: dict[str, str]) -> str:
        match unwrap(of):
            case "resolved_path", path:
                return self.path(path, chosen)
            case "generic", name:
                return chosen[name]
            case "primitive", name:
                return str(name)
            case "tuple", parts:
                return f"({''.join(self.type(part, chosen) + ',' for part in parts)})"
            case "borrowed_ref", to:
                return f"&{'mut ' * to['is_mutable']}{self.type(to['type'], chosen)}"
            case other:
                raise ValueError(f"cannot write the type {other}")

    def impls(self) -> Iterator[Json]:
        for item in self.doc["index"].values():
            impl = item["inner"].get("impl")
            if not impl or item["crate_id"] or impl["is_synthetic"] or impl["blanket_impl"]:
                continue
            if impl["for"].get("resolved_path", {}).get("id") in self.exports:
                yield impl

    def list_items(self) -> Iterator[str]:
        for impl in self.impls():
            if impl["trait"] and impl["trait"]["path"].split("::")[-1] == "Item":
                yield self.type(impl["for"], {})

    def argument(self, of: Json, generics: dict[str, dict[str, Json]]) -> str:
        """An opaque argument, with its type spelled out where it cannot be inferred."""
        if "impl_trait" in of:
            bounds = bounds_of({"kind": {"type": {"bounds": of["impl_trait"]}}})
        else:
            bounds = generics.get(of.get("generic", ""), {})
        for name, trait in bounds.items():
            arguments = trait["args"] or {}
            if "parenthesized" in arguments:
                return f"|{'_, ' * len(arguments['parenthesized']['inputs'])}| opaque()"
            if name == "Into":
                return (
                    f"opaque::<{self.type(arguments['angle_bracketed']['args'][0]['type'], {})}>()"
                )
            if name in ("Iterator", "IntoIterator"):
                return "opaque::<&[_]>().iter().copied()"
        return "opaque()"

    def call(self, path: str, function: Json, items: list[str]) -> str:
        generics = {it["name"]: bounds_of(it) for it in parameters_of(function)}
        named = [it for it in parameters_of(function) if not it["name"].startswith("impl ")]
        chosen = [
            "_" if bounds_of(it).keys() & {"Fn", "FnMut", "FnOnce"} else self.choices(it, items)[0]
            for it in named
        ]
        arguments = (self.argument(of, generics) for _, of in function["sig"]["inputs"])
        path += f"::<{', '.join(chosen)}>" if chosen else ""
        call = f"{path}({', '.join(arguments)})"
        # An iterator with no name of its own does its work only when it is driven.
        output = function["sig"]["output"] or {}
        if "impl_trait" in output and "Iterator" in str(output):
            return f"{call}.for_each(keep)"
        if "impl_trait" in str(output) and "Iterator" in str(output):
            return f"{call}.into_iter().flatten().for_each(keep)"
        return f"keep({call})"

    def choices(self, parameter: Json, items: list[str]) -> list[str]:
        if "const" in parameter["kind"]:
            return ["4"]
        if "Item" in bounds_of(parameter):
            return items
        return PARAMETERS.get(self.name, {}).get(parameter["name"], ["u8"])

    def calls(self, items: list[str], traits: dict[tuple[str, ...], list[Json]]) -> Iterator[str]:
        for key, path in self.exports.items():
            if function := self.item(key)["inner"].get("function"):
                yield self.call(path, function, items)
        for impl in self.impls():
            methods, trait = list(map(self.item, impl["items"])), impl["trait"]
            if trait:
                definition = self.definition(trait["id"])
                if definition in self.public:
                    methods = traits[definition]
                elif definition[-1] not in FOREIGN_TRAITS:
                    continue
            choices = {it["name"]: self.choices(it, items) for it in parameters_of(impl)}
            for turn in range(max(map(len, choices.values()), default=1)):
                chosen = {name: types[turn % len(types)] for name, types in choices.items()}
                owner = self.type(impl["for"], chosen)
                owner += f" as {self.path(trait, chosen)}" if trait else ""
                for method in methods:
                    if function := method["inner"].get("function"):
                        yield self.call(f"<{owner}>::{method['name']}", function, items)


def calls(docs: list[Json]) -> list[str]:
    public: dict[tuple[str, ...], str] = {}
    crates = [Crate(doc, public) for doc in docs]
    items = sorted(item for crate in crates for item in crate.list_items())
    traits = {
        crate.definition(key): list(map(crate.item, trait["items"]))
        for crate in crates
        for key in crate.exports
        if (trait := crate.item(key)["inner"].get("trait"))
    }
    return sorted({call for crate in crates for call in crate.calls(items, traits)})
