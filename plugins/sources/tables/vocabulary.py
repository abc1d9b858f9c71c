"""The names that people give to columns and rows. Each pattern is for a whole name, after `fold`."""

import re
from collections.abc import Sequence

_GAP = r"[ _.#-]*"
_NUMBER = rf"(?:{_GAP}(?:number|num|no|nr|id|index|idx|#))?\.?"
_SCORE = r"(?:[ _]test[ _]score)?"
_FOLD = r"(?:cv[ _-]?|k-?)?fold|split"
_RUN = (
    rf"rep|repl|replica(?:tion|te)?|repeat|repetition|run|trial|iter|iteration|(?:(?:random|rng){_GAP})?seed"
)

REPLICATION = re.compile(rf"\[?(?:{_RUN}|{_FOLD})s?{_NUMBER}\]?|random{_GAP}state|rng")
SEED = re.compile(rf"(?:(?:random|rand|rng|base|model|run|my|the){_GAP})?seed{_NUMBER}|random{_GAP}state|rng")
# Of whole numbers that tell how a run was made, such as seed_arrivals or scenario_no
BOOKKEEPING = re.compile(
    r"(?:.*[ _.-])?(?:seed|pid)(?:[ _.-].*)?|rng.*"
    r"|(?:system|scenario|design|config)[ _.-]?(?:no|nr|number|code)"
)
FOLD = re.compile(rf"(?:{_FOLD}){_NUMBER}{_GAP}\d*{_SCORE}")
INDEX = re.compile(r"index|idx|id|row|obs|observation|sample|no\.?|nr\.?|#|unnamed: \d+")
ONE_RUN = re.compile(
    rf"(?:(?:{_RUN}|{_FOLD})s?|r|#|day|week|sample|obs){_GAP}\d+{_SCORE}|\d{{4}}-\d\d-\d\d.*"
)
RUN_IN_A_NAME = re.compile(rf"{_GAP}(?<![a-z])(?:{_RUN}|ep|episode){_GAP}=?(\d+)(?![a-z\d])", re.IGNORECASE)
SYSTEM = re.compile(
    r"(?:system|scenario|alternative|design|policy|config|configuration|plan|strategy|variant|algorithm|model"
    r"|method|treatment)(?:[ _-]?(?:id|name))?"
)
PARAMETER = re.compile(r"(?:(?:hyper|h)?param(?:eter)?s?|config|hp)[ _./:].+")
CONFIGURATION = re.compile(r"(?:config|hp)[ _].+")  # a parameter, as config_rate; or a system, as config_a
STATUS = re.compile(rf"(?:run{_GAP})?(?:status|state|failed|success|ok|converged)|(?:exit|return){_GAP}code")
SUCCESS = re.compile(r"ok|completed?|success(?:ful)?|succeeded|finished|done|passed|converged")
UNIT = re.compile(
    r"[nuµμm]?s|sec(?:ond)?s?|min(?:ute)?s?|h|hrs?|hours?|d|days?|[kmg]i?b|b|bytes|[mck]?[mg]|%|eur|usd|gbp"
    r"|\w+/\w+"
)
REMARK = re.compile(r"(?:note|comment|remark)s?|date|timestamp")
RUN_COUNT = re.compile(
    rf"(?:(?:n|num|number of){_GAP})?(?:replications|repetitions|reps|runs)(?:{_GAP}(?:required|completed))?"
)

# These always count through a run. The others may instead be a setting, an output or a replication.
STEP = re.compile(rf"\[?(?:(?:time|sim|model){_GAP})?(?:step|tick|epoch|generation)s?\]?|sim{_GAP}time")
MOMENT = re.compile(
    rf"{STEP.pattern}|(?:t|time|timestamp|clock|now|second|minute|hour|day|date|week|month|year|period|round"
    r"|episode|iter|iteration)s?(?:[ _(\[].*)?"
)
ENTITY = re.compile(
    rf"(?:agent|patient|customer|entity|job|order|who|turtle|person|call){_NUMBER}|.*[ _]id|id"
)

# A column that says which metric a row holds; one that may; and a column of values that may be anything.
METRIC_COLUMN = re.compile(
    rf"(?:metric|measure|kpi|statistic|stat|indicator|output|response|quantity|variable)(?:{_GAP}name)?"
)
NAME_COLUMN = re.compile(r"name|key|tag|type|kind|label|attribute|var|field|item|param(?:eter)?")
ANY_VALUE = re.compile(r"values?|val|results?|amount|measurement|reading|number|data|mean|y|x|v|")
METRIC_WORD = re.compile(
    r"(?:wait|waiting|cost|profit|revenue|time|runtime|duration|delay|latency|throughput|util|utili[sz]ation"
    r"|queue|length|loss|lost|score|accuracy|precision|recall|f1|auc|error|rmse|mae|mse|reward|memory|cpu|energy"
    r"|served|arrival|count|rate|makespan|tardiness|wip|sojourn|gini|mean|sd|std|stddev|median|value|result|output)s?"
)

SUMMARY_WORD = (
    r"(?:sub)?totals?|sum|means?|averages?|avg|median|min(?:imum)?|max(?:imum)?|count|var(?:iance)?|overall"
    r"|s\.?[de]|std|st(?:d|andard)?\.? ?(?:dev(?:iation)?|err(?:or)?)|half.?width|\d\d%(?: ci)?"
    r"|summe|gesamt|mittelwert|moyenne|promedio|aggregate|summary"
)
SUMMARY = re.compile(
    rf"(?:(?:grand|overall|sample|column) )?(?:{SUMMARY_WORD})[.:]?(?: \(.*\))?"
    r"|.+ (?:total|average|mean)|=(?:sum|average|median|stdev|subtotal|min|max)\b.*"
)
SUMMARY_OF = re.compile(
    rf"(.+?)[ _:(/-]+(?:{SUMMARY_WORD}|cv)\)?|(?:{SUMMARY_WORD})(?: of |[ _:(/-]+)(.+?)\)?"
)


# Single words. A name that ends in one of the first may tell a system's runs apart, or a run's rows.
_CASE_WORD = re.compile(
    rf"{_RUN}|fold|split|id|idx|index|uuid|instance|case|task|problem|dataset|question|item|subject|file|sample"
    r"|sim|simulation|experiment|exp|execution|attempt|episode|round|day|date|week|timestamp|i|benchmark|test|input"
)
_AMOUNT_WORD = re.compile(r"n|max|min|per|total")
_SUFFIX_WORD = re.compile(r"number|num|no|nr|name|value|\d+")
MEAN_WORD = re.compile(r"means?|avg|average|median")
SPREAD_WORD = re.compile(r"s[de]|sem|std|st(?:d?dev|derr)|deviation|var|variance|ci\d*|half(?:width)?|hw")


def words_of(name: str) -> list[str]:
    """Of a name as it is written, so that camel case parts them too."""
    return [word.casefold() for word in re.findall(r"[A-Z]?[^\W_A-Z]+|[A-Z]+(?![a-z])", name)]


def has_word(name: str, pattern: re.Pattern[str]) -> bool:
    return any(map(pattern.fullmatch, words_of(name)))


def names_a_case(name: str) -> bool:
    """Such as `train_seed`, `testIdx`, `Instance name` or `customer`, but not `scenario_id` or `max_iter`."""
    words = [word for word in words_of(name) if not _SUFFIX_WORD.fullmatch(word)] or [""]
    is_case = (
        _CASE_WORD.fullmatch(words[-1])
        or INDEX.fullmatch(name.casefold())
        or ENTITY.fullmatch(name.casefold())
    )
    return bool(is_case and not (SYSTEM.fullmatch(name.casefold()) or has_word(name, _AMOUNT_WORD)))


def name_metrics(names: Sequence[str]) -> bool:
    """Whether these seem to be different metrics, unlike `wait_old` and `wait_new`."""
    shared = set.intersection(*(set(words_of(name)) for name in names))
    count = sum(has_word(name, METRIC_WORD) for name in names)
    return count > 1 and 2 * count >= len(names) and not any(map(METRIC_WORD.fullmatch, shared))
