"""What headers mean, chiefly in English, Spanish and Portuguese. Patterns are matched against folded text."""

import difflib
import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

from tasks.ingest.tables.grid import Cell, as_text, listed


def fold(cell: Cell) -> str:
    """Lower-case words without accents or punctuation: `Último_Precio` and `últimoPrecio` fold alike."""
    return _folded(as_text(cell))


# Each series of a wide sheet asks about every header again.
@lru_cache(maxsize=16_384)
def _folded(text: str) -> str:
    plain = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+|%", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", plain).lower()))


def any_of(words: str) -> re.Pattern[str]:
    """Matches folded text that has one of the words. Each is a pattern, in which `_` is an optional space."""
    return re.compile(rf"(?:^| )(?:{'|'.join(words.split())})(?: |$)".replace("_", " ?"))


def one_of(words: str) -> re.Pattern[str]:
    """Like `any_of`, but the word must be the whole text."""
    return re.compile(rf"^(?:{'|'.join(words.split())})$".replace("_", " ?"))


DATE = any_of(r"\w*dates? fecha\w* day dia period periodo vigencia\w* date_time time time_stamp as_of")
VALID_FROM = any_of(r"\w*desde from start inicio inicial")
VALID_TO = any_of(r"\w*hasta to until end fin final")
OTHER_DATE = any_of(
    r"vencimiento maturity expir\w+ updated? actualizacion real_time publi\w+ release\w* origin "
    r"cargue descarga download\w* created settlement cumplimiento emision last_trad\w+"
)
TRADE_DATE = any_of(
    r"trade traded transaction execution executed exec fill filled deal operacion negociacion transaccion "
    r"ejecucion celebracion concertacion contratacion calce"
)
SETTLEMENT_DATE = any_of(r"settle\w* settl cumplimiento liquidacion pago payment")
CLOCK = one_of("time hora hour")
YEAR, MONTH, DAY = one_of("year ano anio"), one_of("month mes"), one_of("day dia dia_del_mes")

# The names of a closing price, with the one to prefer first.
CLOSES = (
    any_of(
        r"(?<!non\s)(?<!not\s)(?<!un\s)adj(?:usted)?_close close_adj close_adjusted adjusted_closing "
        "cierre_ajustado cierre_ajust? precio_ajustado fechamento_ajustado fech_ajustado preco_ajustado"
    ),
    any_of("settle settlement"),
    any_of("close closing cierre cerrar fechamento schluss schlusskurs cloture chiusura"),
    any_of("last ultimo zuletzt dernier"),
)
PRICE = any_of("price precio preco value valor")
HIGH = any_of(r"(?:adj)?high highest max maxim[oa] maximum alto hoch plus_haut massimo")
LOW = any_of(r"(?:adj)?low lowest min minim[oa] minimum bajo baixo tief plus_bas")
# "Split Adjusted Close" and "Cierre ajustado por split" are prices, and "Split Date" is a date.
SPLIT = re.compile(
    "(?<!for)(?<!por)(?<!adj)(?<!adjusted)"
    + any_of(
        r"(?:stock_)?splits?(?:coefficient|factor|ratio)? desdoblamientos? desdobles? desdobramentos? "
        r"fraccionamientos? division(?:es)?_de_acciones (?:factor|coeficiente|ratio|razon)_de_division"
    ).pattern
    + "(?!adj|date)"
)
DIVIDEND = any_of("(?:cash_|ex_)?dividends?(?:_amount|_per_share)? dividendos?(?:_por_accion)? div_cash")
# Words of a header that do not tell one instrument from another.
NO_INSTRUMENT = one_of(
    r"price precio preco value valor px prc adj adjusted ajustad[oa] ajust? day daily dia diari[oa] hoy "
    r"session sesion trade traded index de del do da of the coefficient coeficiente factor fator ratio "
    r"razon relacion proporcion"
)
# "Close time" and "Last size" name a close, but hold no price.
_ABOUT_A_TRADE = (
    r"(?:^| )(?:clos\w+|last|settle\w*) ?(?:trade )?(?:time|timestamp|ts|size|qty|updated?)\b|^hora "
)
NOT_A_PRICE = re.compile(
    any_of(
        r"vol volume volumen change chg var variacion returns? retorno rentabilidad open apertura high low "
        r"max maximo min minimo ayer anterior prev previous capital_gains cantidad "
        r"monto duracion duration turnover abrir abertura maxima minima variacao quantidade "
        r"opening prior yesterday pre_close previ[oa] ontem eroffnung eroffn ouverture hoch tief massimo "
        r"plus_haut plus_bas"
    ).pattern
    + f"|{SPLIT.pattern}|{DIVIDEND.pattern}|{_ABOUT_A_TRADE}|"
    + one_of(
        r"year ano anio month mes day dia dia_del_mes id_mes week semana id no n row fila unnamed_\d+ "
        r"time hora hour"
    ).pattern
)
BESIDE_A_PRICE = one_of("tir %")
QUALIFIER = any_of(
    r"absolut[ao]? porcentual percent\w* diari[ao] daily mensual monthly anual annual yearly meses ano "
    r"interest stock price precio value valor negociad[ao] total"
)
SERIES_KEY = one_of(
    r"ticker symbol simbolo series? series?_id id_serie nemo nemotecnico instrumento? asset activo "
    r"plazo tenor code codigo variable name nombre especie emisor fondo producto?"
)
SUMMARY = any_of(
    r"total\w* sum suma promedio average avg mean media median\w? max\w* min\w* highest lowest count "
    r"registros rows filas records"
)
_ADJUSTED = any_of(r"adj(?:high|low)? adjusted ajustad[oa] ajust?")
ABOUT_SHEET = one_of("contents? contenido notes? notas? read_me leame metadata metadatos info informacion")


def says_adjusted(name: str) -> bool:
    if re.search(r"\b(?:un|not?|non|nao|sin|sem) (?:adj|ajus)", name):
        return False
    return bool(CLOSES[0].search(name) or _ADJUSTED.search(name))


def names_a_price(name: str) -> bool:
    return any(each.search(name) for each in (*CLOSES, PRICE))


def names_a_date(name: str) -> bool:
    """Whether a header names dates. "fecha de cierre" does, and "valor del dia" or a title does not."""
    if len(name) >= 30 or not DATE.search(name):
        return False
    return bool(DATE.match(name)) or name.endswith("date") or not names_a_price(name)


def not_found(what: str, name: str, known: Sequence[str]) -> str:
    """The sentence for a column, sheet or series that the file does not have."""
    folded = {fold(each): each for each in known}
    nearest = difflib.get_close_matches(fold(name), folded, n=1)
    hint = f"; did you mean {folded[nearest[0]]!r}?" if nearest else "."
    return f"there is no {what} {name!r}{hint} The file has {listed(known)}"
