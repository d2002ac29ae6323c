import re

from hypothesis import given
from hypothesis import strategies as st

from viewer_panels.text import markup


@given(st.text(st.characters() | st.sampled_from('{}<>"\\![]()`\n')))
def test_any_text_becomes_one_inert_string_literal(words):
    literal = re.fullmatch(r'\{"((?:[A-Za-z0-9 ]|\\u\{[0-9a-f]+\})*)"\}', markup.text(words))
    assert re.sub(r"\\u\{(\w+)\}", lambda escape: chr(int(escape[1], 16)), literal[1]) == words
