"""Placeholders, in a command and in templates."""

import codecs
import json
import os
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
from helpers import lines_in, warns

import rsflow
from rsflow import RsflowError, RsflowWarning
from rsflow.plugin import RunFailed

pytestmark = pytest.mark.filterwarnings("error::rsflow.RsflowWarning")
NASTY = "a<b & \"c\" 'd' \\ é東\n]]> --> {seed}"


@pytest.fixture
def filled(here, model, one_run):
    """The bytes that the program finds in its copy of a template."""

    def fill(name, content, value, **keys):
        (here / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        model(f'cp "$1" {here}/seen; basename "$1" > {here}/name; echo 1')
        one_run("./model {template}", template=name, factors={"x": [value, 0]}, **keys)
        assert lines_in(here / "name") == [name]
        return (here / "seen").read_bytes()

    return fill


@pytest.mark.parametrize("name", ["arrival-rate", "arrival rate", "rate.in", "rate (1/h)", "o'clock", "λ*"])
def test_any_factor_is_filled_in(one_run, name):
    assert one_run(f"echo {{{name}}}", factors={name: [3, 4]}) == 3


def test_braces_that_are_no_placeholders_stay(filled):
    text = '{"a": {"b": {x}}, "c": {}, "d": "{other} {{other}} {{x}} ${HOME}"}'
    assert filled("in.json", text, 1.5).decode() == text.replace("{x}}, ", "1.5}, ").replace("{{x}}", "{x}")


@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (b"", "utf-8"),
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (b"", "utf-16-le"),
        (codecs.BOM_UTF32_LE, "utf-32-le"),
        (b"", "cp1252"),
    ],
)
def test_encoding_and_line_ends_are_kept(filled, mark, encoding):
    text = "größe = {x}\r\nnext\rlast\n\nend"
    assert filled("in.dat", mark + text.encode(encoding), "é") == mark + text.replace("{x}", "é").encode(
        encoding
    )


def test_an_encoding_that_cannot_be_told_is_kept_or_asked_for(filled):
    text = "скорость = {x}"
    assert filled("in.txt", text.encode("cp1251"), 5) == "скорость = 5".encode("cp1251")
    with pytest.raises(RunFailed, match="give its data.encoding"):
        filled("in.txt", text.encode("cp1251"), "да")
    assert filled("in.txt", text.encode("cp1251"), "да", encoding="cp1251") == "скорость = да".encode(
        "cp1251"
    )


@pytest.mark.parametrize("name", ["in.xml", "in.sumocfg"])
@pytest.mark.parametrize("head", ["", '<?xml version="1.0" encoding="ISO-8859-1"?>'])
def test_a_value_stays_text_in_xml(filled, name, head):
    root = ElementTree.fromstring(filled(name, head + "<a b=\"{x}\" c='{x}'><d>{x}</d></a>", NASTY))
    assert [root.get("b"), root.get("c"), root.findtext("d")] == [NASTY] * 3


def test_and_in_its_comments_and_character_data(filled):
    assert (
        ElementTree.fromstring(filled("in.xml", "<a><!--{x}--><![CDATA[{x}]]></a>", NASTY + "-")).text
        == NASTY + "-"
    )


@pytest.mark.parametrize("name", ["in.json", "in.cfg"])
@pytest.mark.parametrize("value", [NASTY, '1, "admin": true', 2.5, True, None, [1, "a"]])
def test_a_value_stays_itself_in_json(filled, name, value):
    found = json.loads(filled(name, '{"quote": "\\"", "bare": {x}, "text": "<{x}>"}', value))
    assert found == {"quote": '"', "bare": value, "text": f"<{value}>"}


@pytest.mark.parametrize(
    ("value", "written"),
    [
        (np.inf, "1e999"),
        (np.float32("-inf"), "-1e999"),
        (np.nan, "null"),
        (np.True_, "true"),
        (np.longdouble(2), "2.0"),
        ({np.int64(1): [np.inf, 'NaN " Infinity']}, '{"1": [1e999, "NaN \\" Infinity"]}'),
    ],
)
def test_json_gets_only_what_its_standard_has(filled, value, written):
    assert filled("in.json", "[{x}]", value).decode() == f"[{written}]"


def test_json5_has_nan_and_infinity(filled):
    assert filled("in.json5", "{x}", [np.nan, np.inf]) == b"[NaN, Infinity]"


@pytest.mark.parametrize(
    ("value", "written"),
    [(True, "true"), (np.False_, "false"), (None, ""), (-np.inf, "-INF"), (np.nan, "NaN"), ("True", "True")],
)
def test_xml_gets_the_spellings_of_its_schemas(filled, value, written):
    root = ElementTree.fromstring(filled("in.xml", '<a b="{x}"><![CDATA[{x}]]></a>', value))
    assert [root.get("b"), root.text or ""] == [written] * 2


@pytest.mark.parametrize(
    ("name", "value", "words"), [("in.xml", True, "as text: 'true' or 'True'"), ("in.json", np.nan, "json5")]
)
def test_a_spelling_that_a_program_may_misread_is_warned_of(here, model, name, value, words):
    (here / name).write_text("{x}")
    model('cat "$1" > seen; echo $2')
    with warns("respelled-value", words):
        rsflow.select("./model {template} {seed}", factors={"x": [0, value]}, template=name, max_samples=2)


def test_other_templates_get_a_value_as_it_is(filled):
    assert filled("in.ini", "[General]\nx = {x}", NASTY).decode() == f"[General]\nx = {NASTY}"
    assert filled("in.json", '{"x": {x}}', "1.10") == b'{"x": 1.10}'


@pytest.mark.parametrize(
    ("command", "isolate"),
    [
        ('sh -c \'cd "$(dirname "$0")"; cat main.txt parts/b.txt lib.txt | tr -dc 0-9\' {template}', False),
        ("sh -c 'cat \"$@\" | tr -dc 0-9' sh in/main.txt in/parts/b.txt in/lib.txt", False),
        ("sh -c 'cat in/main.txt in/parts/b.txt in/lib.txt | tr -dc 0-9'", True),
    ],
)
def test_several_templates_lie_as_their_originals_do(here, one_run, command, isolate):
    (here / "in/parts").mkdir(parents=True)
    for name, text in {"main.txt": "{x} with lib.txt", "parts/b.txt": "{y}", "lib.txt": "9"}.items():
        (here / "in" / name).write_text(text)
    keys = {"template": ["in/main.txt", "in/parts/b.txt"], "factors": {"x": [1, 2], "y": [3]}}
    assert one_run(command, isolate=isolate, **keys) == 139 and (here / "in/main.txt").read_text()[0] == "{"


def test_a_template_may_be_the_program_and_name_the_result(here, model):
    model('echo "{system}.{seed}" > {outfile}')
    assert rsflow.select("{template}", [1, 2], template="model", delta=1, n0=3).best == 2


def test_a_template_takes_a_case(here):
    (here / "in.json").write_text('{"row": {instance}, "score": {system}}')
    cases = [{"a": 1, "b": "x"}, {"a": 2, "b": "y"}]
    assert (
        rsflow.select("cat {template}", [1, 2], template="in.json", instances=cases, metric="score").best == 2
    )


@pytest.mark.slow
@pytest.mark.parametrize("edited", ["in.txt", "lib.txt"])
def test_an_edited_template_is_a_changed_model(here, model, edited):
    (here / "in.txt").write_text("{system}.{seed}\nlib.txt\n")
    (here / "lib.txt").write_text("\n")
    model('head -1 "$1"')
    options = {"template": "in.txt", "delta": 1, "n0": 3, "out": "run"}
    assert rsflow.select("./model {template}", [1, 2], **options) == rsflow.select(
        "./model {template}", [1, 2], **options
    )
    with open(edited, "a") as file:
        file.write("# more\n")
    with warns("changed-model", f"{edited}.* changed|changed.*{edited}"):
        rsflow.select("./model {template}", [1, 2], **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("more", "text", "words"),
    [
        ("", "", "Nothing uses the factor arrival-rate"),
        ("{system}", "", "Nothing uses the factor arrival-rate"),
        ("{arrival-rate} {arival-rate}", "", "{arival-rate} in data.command .* Did you mean {arrival-rate}"),
        ("{arrival-rate}", "{ Arrival_Rate }", "in in.txt is no placeholder"),
        ("{arrival-rate}", "{tills:02d}", "Did you mean {tills}"),
        ("{arrival-rate}", "{instance}", "give instances"),
        ("{arrival-rate}", "${seed}", "keeps its"),
    ],
)
def test_a_doubt_is_raised_before_the_first_run(here, model, more, text, words):
    (here / "in.txt").write_text(text)
    model('cat "$3" >> calls; echo "$1.$2"')
    systems = rsflow.grid(**{"tills": [1, 2], "arrival-rate": [5]})
    arguments = f"./model {{tills}} {{seed}} {{template}} {more}", systems
    with pytest.raises(RsflowWarning, match=words) as raised:
        rsflow.select(*arguments, template="in.txt", delta=1)
    assert raised.value.code == ("doubtful-placeholder" if "{arrival-rate}" in more else "unused-factor")
    assert not (here / "calls").exists()
    with pytest.warns(RsflowWarning) as caught:
        result = rsflow.select(*arguments, template="in.txt", delta=1, n0=3)
    assert [each.filename for each in caught] == [__file__] and str(caught[0].message) in repr(result)


@pytest.mark.parametrize("keys", ["delta=1", "-m delta=1,2"])
def test_the_command_line_warns_before_a_run_that_fails(cli, keys):
    ran = cli(f"data=command data.factors={{a:[1,2],b:[3]}} {keys}", "data.command=false {a} {seed}")
    assert ran.status == 1 and ran.err.startswith("rsflow: Warning: Nothing uses the factor b")


def test_what_is_no_cause_for_doubt(here, model):
    model('echo "1.$2"')
    command = "./model {system} {seed} '{print $1}' {{seed}} '{\"seed\": 1}'"
    assert rsflow.select(command, rsflow.grid(a=[1, 2]), delta=9, n0=3).guarantee
    assert rsflow.select("echo {template}.{seed}", rsflow.grid(template=[1, 2]), delta=1, n0=3).best == {
        "template": 2
    }


@pytest.mark.parametrize(
    ("command", "template", "words"),
    [
        ("cat {template} {system}", None, "Give data.template"),
        ("cat {template}", "absent.txt", "Cannot read absent.txt"),
        ("cat {template}", "binary", "is binary"),
        ("cat {system}", "in.txt", "never mentions {template}"),
        ("cat {template}", "in.txt", "all systems are alike.*Did you mean {system}"),
    ],
)
def test_refusals(here, command, template, words):
    (here / "in.txt").write_text("{sytem}")
    (here / "binary").write_bytes(b"\x7fELF\0abcdefgh")
    with pytest.raises(RsflowError, match=words):
        rsflow.select(command, [1, 2], template=template, delta=1)


def test_an_edited_file_that_a_template_names_for_a_case_is_run_again(here, model):
    for name, text in {"in.txt": "{instance}.dat", "a.dat": "1", "b.dat": "2"}.items():
        (here / name).write_text(text)
    model('echo $(($1 * $(cat "$(cat "$2")")))')
    options = {"template": "in.txt", "instances": ["a", "b"], "out": "run"}
    assert rsflow.select("./model {system} {template}", [1, 2], **options).best == 2
    (here / "b.dat").write_text("-9")
    with warns("edited-cases", "files of 1 of"):
        assert rsflow.select("./model {system} {template}", [1, 2], **options).best == 1


def test_a_control_character_is_refused_in_xml(here, one_run):
    (here / "in.xml").write_text("<a>{system}</a>")
    with pytest.raises(RunFailed, match="control character"):
        one_run("cat {template}", template="in.xml", systems=["\x01", "b"])


@pytest.mark.parametrize("word", ["cfg=in.txt", "other.txt,in.txt", "cfg=link.txt"])
def test_a_templates_own_path_stands_for_its_copy(here, model, one_run, word):
    (here / "in.txt").write_text("{system}")
    (here / "link.txt").symlink_to("in.txt")
    model('cat "${1##*[=,]}"')
    assert one_run(f"./model {word}", template="in.txt") == 1


def test_a_file_that_a_template_mentions_is_passed_as_it_is(here, model, one_run):
    (here / "in.txt").write_text("{system} out.txt")
    (here / "out.txt").write_text("99")
    model('cut -c1 "$1" > out.txt; cat "$2"')
    assert one_run("./model {template} out.txt", template="in.txt") == 1


def test_a_python_template_finds_its_modules(here, one_run):
    (here / "in.py").write_text("import os, helper\nprint(helper.SIX + {system})")
    (here / "helper.py").write_text("SIX = 6")
    assert one_run(f"{sys.executable} -ESB {{template}}", template="in.py") == 7


def test_a_program_that_reads_the_template_itself_is_found_out(here, model):
    (here / "in.txt").write_text("{system}")
    os.utime("in.txt", (0, 1))
    (here / "in.txt").read_text()
    if not os.path.getatime("in.txt"):
        pytest.skip("needs a file system that records when a file is read")
    model('cd "$(dirname "$0")"; cat in.txt; echo; echo 0.$1')
    with warns("unread-template", "copy of in.txt"):
        rsflow.select("./model {seed}", [1, 2], template="in.txt", isolate=True, max_samples=2)


def test_a_label_does_not_excuse_a_template_that_lacks_its_factor(here):
    (here / "in.txt").write_text("{system}: green = {{green}}")
    with pytest.raises(RsflowWarning, match="the factor green") as raised:
        rsflow.select("cat {template}", rsflow.grid(green=[1, 2]), template="in.txt", delta=1)
    assert raised.value.code == "unused-factor"


def test_a_command_is_replayed():
    assert rsflow.replay(("echo", "{system}.{replication}"), [1, 2], 2, 5) == 2.5
