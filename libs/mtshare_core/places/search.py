"""Finds places by what a person types. Tantivy matches the words, in memory and without the interpreter's lock."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

from tantivy import Document, Filter, Index, Occur, Query, SchemaBuilder, TextAnalyzerBuilder, Tokenizer

from mtshare_core.roads.gazetteer import Place, PlaceKind

_NAME, _MORE, _WHOLE = "name", "more", "whole"
"""The fields: the words of a name; those of its detail and other names; and the name with no spaces."""
_LEADING, _FIRST = "leading", "first"
"""A name's words, and its first word, but only in the first `MOST_PLACES` places that have them. One word is looked up
in these, so that "street" costs no more than a rare word."""
MOST_PLACES = 50
_WORDS = TextAnalyzerBuilder(Tokenizer.simple()).filter(Filter.ascii_fold()).build()
_ACCENTS = re.compile("[\u0300-\u036f]")
_MOST_WORDS = 16
_COMMON = 1000
"""A word that is in more names than this, such as "street"."""
_SLIP_FROM_LETTERS = 4
_JOINING_LETTERS = 4
"""A word of up to this length, such as "at", "near" or "com", may stand between two streets without being in either."""
_HEAP_BYTES = 256_000_000


def words_of(text: str) -> list[str]:
    """The words of a text, in lower case and without accents."""
    return _WORDS.analyze(_ACCENTS.sub("", unicodedata.normalize("NFKD", text.casefold())))


class PlaceSearch:
    """Every word typed must begin a word of the place, in any order, and may have one slip. Threads may share it."""

    def __init__(self, places: Sequence[Place]) -> None:
        # Tantivy breaks a tie by the order of the documents.
        self._places = sorted(places, key=lambda place: (place.kind, place.name.count(" ")))
        fields = SchemaBuilder()
        for field in (_NAME, _MORE, _WHOLE, _LEADING, _FIRST):
            fields.add_text_field(field, tokenizer_name="whitespace", index_option="basic")
        self._schema = fields.add_unsigned_field("row", fast=True).build()
        index = Index(self._schema)
        index.config_reader("manual")
        writer = index.writer(_HEAP_BYTES, num_threads=1)
        uses = Counter[tuple[str, str]]()
        for row, place in enumerate(self._places):
            writer.add_document(_document(place, row, uses))
        writer.commit()
        writer.wait_merging_threads()
        index.reload()
        self._searcher = index.searcher()

    def search(self, text: str, limit: int = 10) -> list[Place]:
        """The best first. If nothing fits, the numbers are dropped; then slips are tried; then short words may miss."""
        typed = words_of(text)[:_MOST_WORDS]
        forms = dict.fromkeys((tuple(typed), tuple(word for word in typed if not word[0].isdigit())))
        attempts = [(words, words, slips) for slips in (False, True) for words in forms]
        attempts += [(words, tuple(word for word in words if len(word) > _JOINING_LETTERS), True) for words in forms]
        for words, required, slips in dict.fromkeys(attempt for attempt in attempts if attempt[1]):
            hits = self._searcher.search(self._query(words, required, slips), limit, count=False).hits
            if rows := self._searcher.fast_field_values("row", [address for _, address in hits]):
                return [self._places[int(row or 0)] for row in rows]
        return []

    def _query(self, words: Sequence[str], required: Sequence[str], slips: bool) -> Query:
        field = _NAME if len(words) > 1 else _LEADING
        by_word = Query.boolean_query(
            [
                (Occur.Must if word in required else Occur.Should, self._word(field, word, slips, word != words[-1]))
                for word in words
            ]
        )
        # The whole name ranks "Rua Nova" above "Nova Rua", and forgives a space too many or too few.
        whole = "".join(words)
        by_name = [self._scored(_WHOLE, whole, 3)]
        if len(words) == 1:
            by_name.append(self._scored(_FIRST, whole, 1, begins=True))
        if slips and len(whole) >= _SLIP_FROM_LETTERS and not any(word[0].isdigit() for word in words):
            by_name.append(self._scored(_WHOLE, whole, 2, slip=True))
            by_name.append(self._scored(_WHOLE, whole, 1, begins=True, slip=True))
        bonus = Query.disjunction_max_query(by_name)
        if any(word[0].isdigit() for word in words):  # Or "1 2" would be number 12.
            return Query.boolean_query([(Occur.Must, by_word), (Occur.Should, bonus)])
        return by_word.or_should_match(Query.boost_query(bonus, 2 * len(words)))

    def _word(self, field: str, word: str, slips: bool, finished: bool) -> Query:
        """A common word with more typed after it is taken as it stands, so that its many places need not be listed."""
        if finished and len(word) > 1 and self._searcher.doc_freq(field, word) > _COMMON:
            return Query.disjunction_max_query([self._scored(field, word, 6), self._scored(_MORE, word, 3)])
        ways = [self._scored(field, word, 6), self._scored(field, word, 5, begins=True)]
        if not word[0].isdigit():
            ways.append(self._scored(_MORE, word, 3, begins=True))
            if slips and len(word) >= _SLIP_FROM_LETTERS - 1:
                ways.append(self._scored(field, word, 4, slip=True))
            if slips and len(word) >= _SLIP_FROM_LETTERS:
                ways.append(self._scored(field, word, 2, begins=True, slip=True))
                ways.append(self._scored(_MORE, word, 1, slip=True))
        return Query.disjunction_max_query(ways)

    def _scored(self, field: str, text: str, score: int, begins: bool = False, slip: bool = False) -> Query:
        if begins or slip:
            query = Query.fuzzy_term_query(self._schema, field, text, distance=int(slip), prefix=begins)
        else:
            query = Query.term_query(self._schema, field, text, index_option="basic")
        return Query.const_score_query(query, score)


def _document(place: Place, row: int, uses: Counter[tuple[str, str]]) -> Document:
    """`uses` counts the places so far that have each word in a field."""
    document, words = Document(), words_of(place.name)
    document.add_unsigned("row", row)
    document.add_text(_NAME, " ".join(words))
    for field, some in ((_LEADING, words), (_FIRST, words[:1])):
        uses.update((field, word) for word in some)
        document.add_text(field, " ".join(word for word in some if uses[field, word] <= MOST_PLACES))
    document.add_text(_MORE, " ".join(words_of(f"{place.detail} {place.other_names}")))
    if place.kind is not PlaceKind.CROSSING:
        document.add_text(_WHOLE, "".join(words))
    return document
