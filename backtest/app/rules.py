"""The Portfolio screen's fields, and how a change to one becomes keys of the study."""

from typing import Any, NamedTuple

import fundsieve
from backtest.app.desk import BASELINES, Refusal
from backtest.app.folder import Keys, listed
from backtest.app.words import FIELD_OF, HINTS, MENUS, RULES

_HANDFUL = list(RULES)[: list(RULES).index("keep_top")]
# Those that mean nothing unless the study has this key, or its data this table.
_NEEDS = {"levels": "max_funds", "unknown_aum": "min_aum", "currency": "fx", "returns_currency": "fx"}
_NEEDS |= dict.fromkeys(("max_group_weight", "min_group"), "group_by")


class Field(NamedTuple):
    name: str
    label: str
    value: str
    menu: dict[str, str]
    hint: str
    is_main: bool

    @property
    def shown(self) -> str:
        return (
            (self.menu.get(self.value) or self.value or self.hint or "none")
            .partition(":")[0]
            .partition(", or")[0]
        )


def _text(value: Any) -> str:
    return ",".join(f"{each:.12g}" if isinstance(each, float) else str(each) for each in listed(value))


def _holding(settings: Keys) -> str:
    return next((name for name in FIELD_OF if name in settings), "max_funds")


def methods(settings: Keys) -> list[str]:
    """The one that is held comes first, and the rest are there to be beaten."""
    return [str(each) for each in fundsieve.Settings(methods=settings.get("methods")).methods]


def _menus(groups: list[str]) -> dict[str, dict[Any, str]]:
    by_group = {"": "all funds together"} | {name: f"each {name.replace('_', ' ')} apart" for name in groups}
    described = fundsieve.Excerpts.methods()
    return MENUS | {"methods": {"outlook": described["outlook"]} | described, "group_by": by_group}


def fields(study: Keys, groups: list[str]) -> list[Field]:
    holding, defaults, menus = _holding(study), vars(fundsieve.Settings()), _menus(groups)
    values = study | {"methods": methods(study)[0], "holding": holding, "count": study.get(holding)}
    found = []
    for name, label in RULES.items():
        if name in _NEEDS and _NEEDS[name] not in study and (name == "levels" or name not in study):
            continue
        value, menu = _text(values.get(name)), {_text(key): text for key, text in menus.get(name, {}).items()}
        if menu and value not in menu:  # written in the study file by hand
            menu[value] = value or "as usual"
        hint = HINTS.get(name) or _text(defaults.get(name))
        found.append(Field(name, label, value, menu, hint, name in _HANDFUL))
    return found


def _typed(text: str) -> int | float | str:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            pass
    return text


def changed(settings: Keys, name: str, text: str, groups: list[str]) -> Keys:
    """The settings after one change. A menu takes only its own values, so none can name code to run."""
    if name not in RULES:
        raise Refusal(name, "There is no such rule.")
    value: Any = _typed(text.strip())
    if name in (menus := _menus(groups)):
        if not (matches := [key for key in menus[name] if _text(key) == text]):
            raise Refusal(name, "That is not among the choices. Choose from the menu.")
        value = matches[0]
    holding, changes = _holding(settings), {name: value}
    if name == "methods":
        # Among the ranking rules, the verdict would be on the best of them and not on the one that is held.
        changes = {name: [value] if value in BASELINES else [value, *BASELINES]}
    elif name == "count":
        if value == "" and holding != "max_funds":
            raise Refusal(name, "Say how many funds to hold, such as 20.")
        changes = {holding: value}
    elif name == "holding":
        changes = {holding: "", "keep_top": "", value: 3 if value == "top_per_group" else 20}
        if value == "top_per_group" and "group_by" not in settings:
            if not groups:
                raise Refusal(name, "There are no groups. Give a table of funds on the Data screen.")
            changes["group_by"] = groups[0]
    elif name == "group_by" and not value:
        changes |= {"max_group_weight": "", "min_group": ""}
        changes |= {"top_per_group": "", "top": 20} if holding == "top_per_group" else {}
    settings = {key: each for key, each in (settings | changes).items() if each != ""}
    try:
        fundsieve.Settings(**settings)
    except fundsieve.InputError as error:
        raise Refusal(name, error) from None
    return settings
