"""The words that people write at the head of a table's columns, and in their cells."""

from __future__ import annotations

import re
import unicodedata
from functools import lru_cache


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


# Words of headings, as `words` gives them.
RESULT = _set(
    "result results res value values val conc concentration measurement measured reading amount "
    "grade wert messwert ergebnis gehalt konzentration resultat valeur teneur resultado valor "
    "valore risultato waarde meetwaarde resultaat wynik varde verdi tulos"
)
FLAG = _set(
    "flag flags flg qualifier qualifiers qual qualif q remark rmk prefix operator sign symbol "
    "modifier vorzeichen kennzeichen signe teken"
)
CENSORED = _set("censored censor censoring cen cens nd nondetect undetected bdl below lt less")
DETECTED = _set("detect detected detection det d")
REPORTING_LIMIT = _set("rl mrl rdl lor loq pql eql crql lq bg reporting bestimmungsgrenze")
LIMIT = REPORTING_LIMIT | _set("limit lim limite dl mdl idl lod ld lld nwg nachweisgrenze")
UNIT = _set("unit units uom einheit unite unidad unidade unita eenheid enhet jednostka yksikko")
FILLER = _set(
    "is of the lab final report reported reportable method code cd text interpreted than left"
)
ANALYTE = _set(
    "analyte analyt parameter param parametre parametro constituent determinand determinant "
    "chemical substance contaminant pollutant characteristic variable cas casrn stoff stof analito "
    "element compound"
)
MEDIUM = _set("medium media matrix fraction fraktion basis sieve tissue milieu matriz")
DEPTH = _set(
    "depth depths tiefe teufe profondeur profundidad profundidade profondita diepte djup dybde "
    "syvyys glebokosc hloubka uhdicm lhdicm hzdept hzdepb"
)
# These mean a depth only when they are the whole heading, but for a unit.
BOUND = _set("from to top bottom bot base upper lower von bis desde hasta van tot mfrom mto")
ELEVATION = _set("z elevation elev altitude")
LAYER = _set("horizon horizont horizonte layer interval schicht couche capa laag hzdusd hzname")
DATE = _set(
    "date dates datum fecha datetime timestamp year yr jahr annee ano anno jaar "
    "month quarter season campaign campagne round event visit"
)
LABORATORY = _set(
    "lab labor laboratory laboratoire labo analysis analyse analysed analyzed anal analysedatum "
    "received prep extraction extracted report reported created modified updated edited entered "
    "edit creation import assay method"
)
REPETITION = _set(
    "rep repl replicate replica repeat repetition dup dupe duplicate duplikat doublon duplicado "
    "duplo wiederholung wdh qc qa qaqc split aliquot run batch analyst dilution subsample"
)
IDENTIFIER = _set("id fid no nr num number sample hole bhid well site station")
COORDINATE = _set("x y east north easting northing lat lon long latitude longitude coord coords")
UNIT_PARTS = _set("m cm mm ft feet ppm ppb pct percent mg ug ng g kg l t mgkg ugkg mgl ugl gpt bgl")

# What cells hold, in lower case.
MISSING = _set("na n/a #n/a nan null none - -- ---") | {""}
YES, NO = _set("1 -1 y yes t true ja oui si x"), _set("0 n no f false nein non")
LAYER_NAMES = _set("topsoil subsoil surface subsurface shallow deep oberboden unterboden")
MEDIUM_NAMES = _set("soil sediment water groundwater vapour vapor air dust")
DUPLICATE = re.compile(r"dup|doub|dopp|repl|repeat|re-?(run|assay)|split|\b(fd|lr|rep|check)\b")

_SYMBOLS = _set(
    "Ag Al As Au Ba Be Bi Ca Cd Ce Cl Co Cr Cu Fe Hg La Li Mg Mn Mo Na Ni Pb Pd Pt Sb Se Si Sn Sr "
    "Th Ti Tl Zn Zr pH NO3 NO2 NH4 SO4 PO4 SiO2 TOC DOC TPH PAH PAK PCB PCE TCE PFOS PFOA BTEX MTBE"
)
_SUBSTANCES = _set(
    "aluminium aluminum antimony arsenic barium cadmium calcium chromium cobalt copper gold iron "
    "lead magnesium manganese mercury molybdenum nickel potassium selenium silver sodium uranium "
    "vanadium zinc arsen blei chrom eisen kupfer quecksilber zink plomb cuivre mercure plomo cobre "
    "lood koper piombo chumbo benzene benzol toluene ethylbenzene xylene xylenes naphthalene "
    "pyrene benzo nitrate nitrite ammonia ammonium sulfate sulphate chloride phosphate phosphorus "
    "nitrogen cyanide dioxin"
)
_LENGTH = r"[ckm]?m|ft|feet|foot|met(er|re)s?"
_UNIT = re.compile(
    r"(pp[mbt]v?|(wt|vol)?%|pct|percent|gpt|opt|([kmunp]?(g|mol|eq|bq|ci|s)|oz|cfu|cmolc?)"
    r"(/|per)(100)?([kmd]?[gl]|s?t|ton(ne)?|[cd]?m[23]?)|[munp]?g(kg|g|l)(-1)?)"
    r"-?(?P<basis>dry(weight|wt)?|d[wms]|t[sm]|ms|wet(weight|wt)?|[wf]w)?"
)
_SAME_UNITS = {
    **dict.fromkeys(["ppm", "ug/g", "g/t", "gpt", "mgkg"], "mg/kg"),
    **dict.fromkeys(["ppb", "ng/g", "ugkg"], "ug/kg"),
    **dict.fromkeys(["pct", "percent", "wt%"], "%"),
    **dict.fromkeys(["meter", "meters", "metre", "metres"], "m"),
    **dict.fromkeys(["feet", "foot"], "ft"),
    "mgl": "mg/l",
    "ugl": "ug/l",
}


@lru_cache(maxsize=4096)
def words(heading: str) -> tuple[str, ...]:
    """The words of a heading, without case, accents or numbers.

    >>> words("PbFlag_2"), words("Unité (µg/L)"), words("Non-Detect")
    (('pb', 'flag'), ('unite', 'ug', 'l'), ('nondetect',))
    >>> words("DEPTHFROM"), words("LOGDATE"), words("PBFLAG"), words("Molybdate")
    (('depth', 'from'), ('log', 'date'), ('pb', 'flag'), ('molybdate',))
    """
    plain = "".join(x for x in _spelled(heading) if not unicodedata.combining(x))
    plain = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", plain).casefold()
    plain = re.sub(r"no[nt][\W_]*detect(ed|s)?", " nondetect ", plain)
    # Databases and shapefiles run words together, in capitals.
    plain = re.sub(r"depths?|flags?$", r" \g<0> ", plain)
    plain = re.sub(r"^(log|samp|sample|coll|survey)(?=date)", r"\1 ", plain)
    return tuple(word for word in re.split(r"[\W_]+", plain) if word and not word.isdigit())


def _spelled(text: str) -> str:
    return unicodedata.normalize("NFKD", text).replace("\N{GREEK SMALL LETTER MU}", "u")


def _compact(text: str) -> str:
    return re.sub(r"[\s.,_()\[\]^]", "", _spelled(text).casefold())


def is_unit(text: str) -> bool:
    """Whether it is the unit of a concentration, or the like."""
    return bool(_UNIT.fullmatch(_compact(text)))


def is_length(text: str) -> bool:
    return bool(re.fullmatch(_LENGTH, _compact(text)))


def standard_unit(text: str) -> str:
    """One spelling for units that are the same. Results are of dry matter unless they say not.

    >>> standard_unit("µg/g dry"), standard_unit("PPM"), standard_unit("mg/kg (wet)")
    ('mg/kg', 'mg/kg', 'mg/kg wet')
    """
    unit = _compact(text)
    match = _UNIT.fullmatch(unit)
    if match is None:
        return _SAME_UNITS.get(unit, unit)
    unit = match[1].removesuffix("-1")
    return _SAME_UNITS.get(unit, unit) + " wet" * (match["basis"] or "").startswith(("w", "f"))


def is_bare_analyte(text: str) -> bool:
    """Whether it names an analyte and nothing else, as 'Gold Hill' and 'Pb-12' do not."""
    name = re.sub(r"(?i)[\s,_(]*\b(total|dissolved)\b[\s)]*", "", text)
    return name in _SYMBOLS or name.casefold() in _SUBSTANCES


def is_analyte(text: str) -> bool:
    """Whether it names an element or a compound that laboratories often report."""
    return re.split(r"[\W_]", text)[0] in _SYMBOLS or not _SUBSTANCES.isdisjoint(words(text))
