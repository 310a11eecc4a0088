"""Sections that come in several variants, told apart by one key such as `kind`."""

from typing import Any

from pydantic import GetCoreSchemaHandler, ValidationInfo
from pydantic_core import CoreSchema, core_schema

from cahnflow.config.settings.section import (
    INTERNAL_KEYS,
    KeyedError,
    Section,
    fold_keys,
    keywords_of,
    match_keyword,
    unknown_key,
)
from cahnflow.core.errors import InputError, excerpt


class TaggedUnion:
    """A Pydantic annotation that picks the variant first, so that errors concern it alone."""

    def __init__(
        self, tag: str, *tagged: type[Section], untagged: type[Section] | None = None
    ) -> None:
        self.tag = tag
        self.by_tag = {word: variant for variant in tagged for word in keywords_of(variant)[tag]}
        self.untagged = untagged
        self.all = [*tagged, *([untagged] if untagged else [])]
        self.fields = {
            key: field for variant in self.all for key, field in variant.model_fields.items()
        }

    def select(self, section: dict[str, Any]) -> type[Section]:
        # A scheme file that the planner has read has a digest and a name, which is not a tag.
        if self.tag in section and not (self.untagged and section.get("sha256")):
            return self.by_tag[match_keyword(self.tag, section[self.tag], tuple(self.by_tag))]
        of_tagged = {key for variant in self.by_tag.values() for key in variant.model_fields}
        if self.untagged and section.keys() & (self.fields.keys() - of_tagged):
            return self.untagged
        for key in section:
            if key not in self.fields:
                raise unknown_key(key, self.fields)
        raise KeyedError(self.tag, f"this key is required. Choose from: {', '.join(self.by_tag)}.")

    def foreign_keys(self, section: dict[str, Any], variant: type[Section]) -> set[str]:
        """Return the keys of a section that have a meaning only in other variants."""
        return (section.keys() & self.fields.keys()) - variant.keys_taken(section)

    def key_of_others(self, key: str, variant: type[Section]) -> KeyedError:
        """Return the error for a key that only other variants have."""
        owners = [word for word, other in self.by_tag.items() if key in other.keys_taken(())]
        hint = f"It is for {self.tag}: {' or '.join(owners)}. " if owners else ""
        if key in variant.model_fields:
            needed = (k for k in variant.model_fields if key in variant.keys_taken([k]))
            return KeyedError(key, f"it has no effect without '{next(needed)}'. {hint}".strip())
        choices = ", ".join(sorted(variant.model_fields.keys() - INTERNAL_KEYS))
        return KeyedError(key, f"unknown key here. {hint}Choose from: {choices}.")

    def as_section(self, given: Any) -> dict[str, Any]:
        """Return a section as a dict, expanding a shorthand such as `velocity: none`."""
        if isinstance(given, str):
            return {self.tag: given}
        if not isinstance(given, dict):
            raise InputError(f"got {excerpt(given)}. Write a section, as in {{{self.tag}: ...}}.")
        return fold_keys(given)

    def __get_pydantic_core_schema__(self, _: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        def build(given: Any, info: ValidationInfo) -> Section:
            if isinstance(given, Section):
                return given
            section = self.as_section(given)
            variant = self.select(section)
            for key in sorted(self.foreign_keys(section, variant)):
                raise self.key_of_others(key, variant)
            return variant.model_validate(section, context=info.context)

        variants = [handler.generate_schema(variant) for variant in self.all]
        shorthand = core_schema.literal_schema(list(self.by_tag))
        return core_schema.with_info_plain_validator_function(
            build,
            json_schema_input_schema=core_schema.union_schema([*variants, shorthand]),
            serialization=core_schema.plain_serializer_function_ser_schema(
                lambda section: section.model_dump(mode="json")
            ),
        )
