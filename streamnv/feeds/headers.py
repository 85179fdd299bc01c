"""Which column holds what, from the names that tills and spreadsheets give them."""

import functools
import re
import unicodedata
from collections.abc import Mapping, Sequence

from streamnv.feeds.table import Table
from streamnv.messages import InputError, listing

# For each role, ranks of names from the surest down. Two names of one rank leave it unsure.
Vocabulary = Mapping[str, tuple[str, ...]]

_STORE = (
    "store shop branch outlet stores",
    "storeid storeno storenumber storenbr storenum storecode storekey shopid shopno "
    "shopnumber shopcode branchid branchno branchnumber branchcode outletid outletcode",
    "storename shopname branchname outletname storelocation shoplocation",
    "location locationname poslocation poslocationname site restaurant",
    "locationid locationcode siteid sitename restaurantid restaurantname warehouse venue",
    "filiale laden standort magasin boutique tienda sucursal negozio winkel filiaal loja butik",
)
_ITEM = (
    "item product article menuitem lineitemname",
    "sku stockcode itemid itemcode itemno itemnumber itemnbr productid productcode productno "
    "productnumber articleno articlenumber articleid skuid skucode",
    "itemname productname producttitle articlename menuitemname productdetail items products",
    "artikel produkt produit producto articulo prodotto articolo produto vare vara",
    "artikelnummer artikelnr artnr plu upc ean gtin barcode lineitemsku variantsku",
    "itemdescription productdescription description artikelname artikelbezeichnung bezeichnung "
    "designation libelle descripcion dish ingredient",
    "name",
)
SALES: Vocabulary = {
    "date": (
        "businessdate businessday tradingdate tradingday",
        "date",
        "saledate salesdate dateofsale orderdate invoicedate transactiondate transdate txndate "
        "receiptdate purchasedate solddate datesold",
        "datetime timestamp createdat soldat dateandtime orderdatetime transactiondatetime",
        "period",
        "dt ds datum fecha dato belegdatum verkaufsdatum",
    ),
    "time": (
        "time timeofday saletime transactiontime ordertime uhrzeit zeit heure hora ora tijd",
        "hour",
    ),
    "store": _STORE,
    "item": _ITEM,
    "quantity": (
        "quantity qty lineitemquantity units unitssold quantitysold qtysold soldqty soldquantity "
        "itemqty itemquantity salesqty salesquantity saleqty salesunits unitsales orderqty "
        "orderquantity quantityordered transactionqty itemssold numbersold",
        "netquantity netqty netitemssold netunits totalquantity totalqty totalunits",
        "menge anzahl stuck stueck stuckzahl absatz quantite qte cantidad unidades quantita aantal "
        "quantidade antal",
        "sales demand sold saleamount count pieces pcs itemcntday",
    ),
    "sold_out": (
        "soldout issoldout stockout stockedout isstockout outofstock oos ranout ausverkauft "
        "stockhour622cnt",
    ),
    "void": ("void voided isvoid isvoided cancelled canceled storniert", "cancelledat canceledat"),
}
# In a sales file, a name of the second rank may mean something else, such as money received.
STOCK: Vocabulary = {
    "delivered": (
        "delivered deliveredqty qtydelivered deliveredquantity quantitydelivered unitsdelivered "
        "deliveryqty deliveryquantity receivedqty qtyreceived receivedquantity quantityreceived "
        "unitsreceived goodsreceived goodsin baked bakedqty qtybaked produced producedqty "
        "qtyproduced quantityproduced unitsproduced geliefert liefermenge wareneingang gebacken "
        "produziert quantitelivree qtelivree producido producidos horneado horneados sfornato "
        "sfornati geleverd gebakken geproduceerd produzido produzidos",
        "received delivery deliveries production made prepared supplied stocked restocked stockin "
        "lieferung produktion erhalten livre livres livree livraison recu recus entregado "
        "entregados recibido recibidos produccion consegnato consegnati ricevuto produzione "
        "levering ontvangen entregue entregues recebido producao levererat",
    ),
    "waste": (
        "waste wasted wastage wasteqty qtywasted wastedqty wastequantity quantitywasted wasteunits "
        "unitswasted leftover leftovers thrownaway thrownout binned unsold unsoldqty discarded "
        "spoiled spoilt spoilage abfall abschrift abschriften ausschuss verderb weggeworfen "
        "entsorgt unverkauft invendu invendus jete jetes dechets gaspillage merma mermas "
        "desperdicio sobrante sobrantes scarto scarti invenduto invenduti spreco derving afval "
        "weggegooid onverkocht sobra sobras svinn",
        "disposed dumped expired writtenoff writeoff scrap scrapped ubrig perte pertes perdas",
    ),
    "on_hand": (
        "onhand stockonhand qtyonhand quantityonhand onhandqty onhandquantity unitsonhand "
        "closingstock endingstock endstock endofdaystock closinginventory endinginventory "
        "stockcount inventorycount counted countedqty endbestand schlussbestand restbestand "
        "stockfinal inventariofinal giacenzafinale eindvoorraad estoquefinal",
        "stock inventory stocklevel inventorylevel stockqty stockquantity inventoryqty soh "
        "stockleft remaining bestand lagerbestand inventur inventaire existencias inventario "
        "giacenza scorte voorraad estoque",
    ),
    "placed": ("placedqty placedorder", "placed"),
}
CALENDAR: Vocabulary = {
    "closed": ("closed isclosed closure geschlossen ferme cerrado chiuso gesloten fechado",),
    "open": ("open isopen geoffnet ouvert abierto aperto aberto",),
    "name": ("name description title holiday event",),
}
ITEMS: Vocabulary = {
    "store": _STORE,
    "item": _ITEM,
    "price": (
        "price",
        "unitprice sellingprice sellprice saleprice salesprice retailprice variantprice",
        "preis verkaufspreis vk prix precio prezzo prijs",
    ),
    "cost": (
        "cost",
        "unitcost costprice purchaseprice buyprice costperitem costperunit defaultunitcost",
        "kosten einkaufspreis ek cout coste costo",
    ),
    "salvage": ("salvage salvagevalue salvageprice restwert",),
    "pack": ("pack packsize casesize casepack ordermultiple",),
    "on_hand": ("onhand", "stockonhand qtyonhand quantityonhand stock instock inventory bestand"),
    "lead_time": ("leadtime", "leadtimedays leaddays lieferzeit"),
    "shelf_life": ("shelflife", "shelflifedays haltbarkeit"),
    "holding_cost": ("holdingcost", "carryingcost lagerkosten"),
    "delivery_days": ("deliverydays", "deliveryday liefertage"),
    "order_every": ("orderevery", "reviewperiod orderinterval"),
    "min_order": ("minorder", "minimumorder moq minorderqty minimumorderquantity"),
    "service_level": ("servicelevel", "fillrate servicegrad"),
}


@functools.lru_cache(maxsize=4096)
def fold(header: str) -> str:
    """A header without case, accents, spacing, or a unit in brackets.

    >>> fold(" Quantité (kg) "), fold("Store #")
    ('quantite', 'store')
    """
    bare = re.sub(r"(?<=\S)\s*[(\[].{0,20}[)\]]\s*$", "", header)
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", bare).casefold()))


@functools.cache
def _names(ranks: tuple[str, ...]) -> frozenset[str]:
    return frozenset(" ".join(ranks).split())


def recognise(vocabulary: Vocabulary, given: Sequence[str], headers: Sequence[str]) -> int:
    """How many roles and user-given names the headers hold."""
    folded = set(map(fold, headers))
    roles = sum(not folded.isdisjoint(_names(ranks)) for ranks in vocabulary.values())
    return roles + len(folded.intersection(map(fold, given)))


def candidates(table: Table, ranks: Sequence[str], taken: Sequence[int | None] = ()) -> list[int]:
    """The columns of the surest rank that the table has. An empty column gives way to others."""
    found = [
        [i for i, header in enumerate(table.headers) if fold(header) in names and i not in taken]
        for names in (set(rank.split()) for rank in ranks)
    ]
    filled = [[i for i in rank if not is_empty(table, i)] for rank in found]
    return next(filter(None, filled), None) or next(filter(None, found), [])[:1]


def is_empty(table: Table, position: int) -> bool:
    cells = table.column(position)
    if cells.null_count() == len(cells):
        return True
    return cells[0] in (None, "") and bool((cells.cast(str).fill_null("") == "").all())


def has(table: Table, name: str) -> bool:
    """Whether `named` would find a column."""
    return any(header == name or fold(header) == fold(name) != "" for header in table.headers)


def named(table: Table, name: str, option: str) -> int:
    """The column that a user named: exactly, or else in any case and spacing."""
    found = [i for i, header in enumerate(table.headers) if header == name] or [
        i for i, header in enumerate(table.headers) if fold(header) == fold(name) != ""
    ]
    if not found:
        raise InputError(f"{table.name} has no column {name!r} for {option}. {columns_of(table)}")
    if len(found) > 1:
        raise InputError(f"{table.name} has {len(found)} columns named {name!r}. Rename one")
    return found[0]


def columns_of(table: Table) -> str:
    return f"Its columns are {listing(filter(None, table.headers), most=80)}"
