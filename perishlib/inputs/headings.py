"""A column's *role*: what it holds in a file of sales or of lifetimes, going by its heading.

A pattern must match a whole heading, less a few words around it, so that a product called chicken
stock is not taken for the stock.
"""

import re
from collections.abc import Mapping

from perishlib.inputs.currencies import has_currency_sign, is_currency, is_currency_code
from perishlib.inputs.dates import plain_words
from perishlib.inputs.grid import LONGEST_HEADING, split_unit

SOLD_OUT = r"(is |was )?(sold ?out|stock ?outs?|out of stock|oos|ran out|ausverkauft|rupture"
SOLD_OUT += r"|agotado|esaurito|uitverkocht)( flag| at| time)?"
#: What may follow a noun, as in "product id" and "store name".
_ID = r"( ?(id|no|nr|nbr|num|number|nummer|code|name|key|desc|description|detail))?"
_PRODUCT = (
    r"(menu )?(product|sku|article|artikel|produit|produ[ck]to?|prodotto|artic[ou]lo|produto|ean"
    r"|gtin|upc|plu|barcode|description|bezeichnung|libelle|vare|variety|stock(?= ?code))"
)
#: It is headed like a product, but may as well count the lines of a receipt.
LINE_NUMBER = r"line ?item ?(id|no|nr|nbr|num|number|key)"
_SHOP = r"store|shop|branch|outlet|site|location|filiale|magasin|tienda|negozio|winkel|restaurant"
_MONEY = (
    r"prices?|revenues?|takings|turnover|costs?|cogs|tax|vat|discounts?|profit|margin|paid|income"
    r"|money|cash|gross|net|brutto|netto|erlos|ttc|amt|collected|subtotal|\w*(umsatz|preis|betrag)|prix|montant|precio|importe"
    r"|prezzo|importo|omzet|prijs|(net|gross|line) (sales|amount|total|value)"
    r"|(sales?|total) (value|amount)|(sum of|summe von) (total|amount|value)"
)
TIME_OF_DAY = r"time|hour|uhrzeit|zeit|heure|hora|ora|tijd|tid|tidspunkt|aika|godzina"
WEIGHTS = (
    r"kgs?|kilos?|kilograms?|g|grams?|lbs?|pounds|oz|l|litres?|liters?|ml|weight|gewicht|poids"
)

#: The roles in a file of sales. The first pattern that fits a heading's `words` gives its role.
SALES = {
    "sold_out": rf"(.+ )?{SOLD_OUT}",
    "closed": r"(is |shop |store )?(closed|shut|geschlossen|ferme|cerrado|chiuso|gesloten)",
    "open": r"(is |shop |store )?(open|geoffnet|ouvert|abierto|aperto)",
    # The stock at closing, where 0 means sold out.
    "stock_left": r"(closing|ending|end|end of day) (stock|inventory)|stock (at )?(end|close)"
    r"|restbestand|(stock |units |qty |quantity |items )?(left( ?overs?)?|remaining|unsold)",
    # A stock that may have been counted at any time of day.
    "stock": r"(opening |starting |qty |quantity |units )?((stock|inventory)( (?!code)\w+)*|on hand"
    r"|in stock|bestand|delivered|baked|produced|prepared|stocked|available|supply"
    r"|start of day)",
    "refund": r"(is )?(refund(s|ed)?|return(s|ed)?|retoure)( flag| qty| quantity)?",
    "void": r"(is )?(void(ed)?|cancell?ed|storn(o|iert))( flag)?",
    # Surely a number of items.
    "quantity": r"(net |total |sales |sold |item |line ?item |order |transaction |number of )?"
    r"(quantity|qty|units|pieces|pcs|items|menge|anzahl|stuck|stk|quantite|qte|cantidad|unidades"
    r"|quantita|quantidade|aantal|antal|ilosc)( sold)?|unit sales",
    "money": rf"(.+ )?({_MONEY}|eur|usd|gbp|chf|dollars|euros)|({_MONEY}) .+",
    # What was thrown away. A 0 means sold out only if nothing is kept for the next day.
    "waste": r"(.+ )?(wasted?|wastage|spoilage|discarded|binned|thrown (away|out)|abfall|verderb"
    r"|left ?overs?|unsold|spoil(ed|t)|expired|shrink(age)?|writ(e|ten) ?offs?|surplus)"
    rf"( (qty|quantity|units|items|count|pcs|{WEIGHTS}))?|end of day|left at clos(e|ing)",
    # Probably a number of items or a weight, though "sales" may be money.
    "count": r"(daily |total |item )?(demand|sales|sold|count|ventes|ventas|vendite|absatz"
    rf"|{WEIGHTS})",
    # Items or money, with nothing to say which.
    "amount": r"amount|value|(grand )?totals?|sum|summe|gesamt|totale|totaal|all",
    "year": r"year|yr|jahr|annee|ano|anno|jaar|ar|rok",
    "month": r"month( name)?|monat|mois|mes|mese|maand|maned|manad",
    "day": r"day( of month)?|tag|jour|dia|giorno|dag",
    "date": r"(.+ )?(\w*(date|datum)|fecha|data|dato|timestamp)( ?time)?( .+)?",
    # A time or a receipt, which suggests that a row is one line of a till log.
    "till_line": rf"(order |sale |transaction )?({TIME_OF_DAY}|minute)( utc| gmt)?|"
    rf"(receipt|transaction|trans|txn|ticket|invoice|order|bill|basket|line|bon|beleg){_ID}",
    "product": rf"(line ?item |line )?({_PRODUCT}|(menu |line ?)?item|name){_ID}",
    "shop": rf"({_SHOP}){_ID}",
    "unit": r"unit|uom|unit of measure|einheit|unite|unidad",
    "promotion": r"(is |on )?(promo(tion)?|offer|aktion)( flag)?",
    # Known to be harmless: neither a product nor anything that changes what a count means.
    "other": r"week ?day( .+)?|day of (the )?week|dow|wochentag|week|weekend|quarter|id|index"
    r"|row|(is )?holiday|temp(erature)?|rain|weather|notes?( .+)?|comments?|unnamed|"
    r"(till|register|cashier|operator|clerk|employee|customers?|payment( type| method)?|tender)"
    + _ID,
}
#: The roles in a file of lifetimes. The first two also serve for the words in a column of status.
LIFETIMES = {
    # Yes means that the item had spoiled.
    "event": r"(is |has |was )?(event|spoiled|spoilt|failed|failure|dead|died|observed|rotten"
    r"|mou?ldy|expired|bad|verdorben|status|state|outcome|condition)( observed| flag| indicator)?",
    # Yes means that it was still good.
    "censored": r"(is |right |still )?(censored|good|ok|alive|fresh|edible|acceptable|survived)",
    # A column of a life table, which sums up the items and cannot be read as them.
    "life_table": r"n (risk|event|censor)\w*|(number )?at risk|deaths",
    # In some data sets 1 means censored here, and in others it means the opposite.
    "unclear": r"cens|censor|censoring",
    "count": r"n|counts?|freq(uency)?|qty|quantity|anzahl|(n |number |no |num )?(of )?(items|units)"
    r"|number|item count|cases",
    "age": r"(survival |storage |failure |inspection )?(time|days?|age|duration|tage?|date)"
    r"|hours|weeks?|months?|futime|(days|time) (to|until|in|since) \w+|inspected|checked",
    "delivery": rf"(delivery|shipment|consignment|lieferung|livraison|entrega|levering){_ID}",
    "batch": rf"(batch|lot|lote|lotto|chargen?){_ID}",
    # The date of delivery.
    "arrival": r"(date |day )?(of )?(received|delivered|arrived|delivery|arrival)"
    r"( date| day| on| at)?|lieferdatum",
    "product": _PRODUCT + _ID,
    "item": rf"(item|sample|specimen|unit|fruit|punnet|pack|bag|subject|id|probe){_ID}",
}


def words(heading: str) -> str:
    """A heading's words, in lower case and without accents.

    >>> words("UnitsSold"), words("Quantité_vendue (kg)")
    ('units sold', 'quantite vendue kg')
    """
    return " ".join(plain_words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading[:LONGEST_HEADING])))


def role(heading: str, roles: Mapping[str, str]) -> str | None:
    """The role of a column, or None. A heading with a figure in it, as in item 7, has none."""
    if "money" in roles and (has_currency_sign(heading) or _is_sales_in_currency(heading)):
        return "money"
    without_unit, _ = split_unit(heading)
    if re.search(r"\d", without_unit):
        return None
    spellings = (words(heading), words(without_unit))
    for name, pattern in roles.items():
        if any(re.fullmatch(pattern, spelling) for spelling in spellings):
            return name
    return None


def _is_sales_in_currency(heading: str) -> bool:
    """Whether a heading is like "Sales (kr)", "total in CHF", "NOK sales" or "Rye (AUD)"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading[:LONGEST_HEADING])
    parts = [part for part in re.findall(r"[^\W\d_]+", spaced) if part.casefold() != "in"]
    # In a heading that is all in capitals, such as "ALL SALES", they mark nothing as a code.
    if heading.isupper():
        parts = [part.lower() for part in parts]
    others = [part for part in parts if not is_currency(part)]
    if len(others) == len(parts):
        return False
    _, unit = split_unit(heading)
    return is_currency_code(unit) or role(" ".join(others), SALES) in ("count", "amount")


def is_weight(heading: str) -> bool:
    """Whether a heading ends in a unit of weight or volume, and not in the size of a pack.

    >>> is_weight("Kale (kg)"), is_weight("Flour 1 kg"), is_weight("Eggs L")
    (True, False, False)
    """
    ends_in_size = re.search(r"\d[\s_]*[a-zA-Z]+\W*$| [LG]$", heading)
    return not ends_in_size and bool(re.fullmatch(rf"(.+ )?({WEIGHTS})( sold)?", words(heading)))
