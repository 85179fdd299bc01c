"""What is peculiar to each till's exports. To teach the reader another, add a row to TILLS.

Headers are written without spaces, and several are parted by spaces. A header that means the same
in any export belongs in `vocabulary`.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date

from streamnv.readers.columns.headers import words
from streamnv.readers.tables.table import Table


@dataclass(frozen=True)
class Till:
    """How to recognise one kind of export, and what is peculiar to it."""

    name: str = ""
    signs: str = ""  # the headers that together show this export
    columns: Mapping[str, str] = field(default_factory=dict)  # roles, ahead of the usual names
    unused: str = ""  # columns that only look as if they mattered
    voids: str = ""  # more words for a line that is no sale
    group: str = ""  # the column that groups rows, such as those of one order
    shared: str = ""  # the columns that only the first row of a group fills
    baskets: bool = False  # the item column lists all that a receipt sold
    omits_ones: bool = False  # a basket has no count before a single unit
    day_one: date | None = None  # the columns d_1, d_2 and so on are days from here
    instead: str = ""  # for a summary without dates: the export to ask for

    def ahead_of(self, role: str, ranks: Iterable[str]) -> tuple[str, ...]:
        """These ranks of headers, led by the till's header for the role."""
        return self.columns.get(role, ""), *ranks


def _shopee(date: str, status: str, item: str, variant: str, code: str, **more: str) -> Till:
    columns = {"date": date, "status": status, "item": item, "variant": variant, "code": code}
    return Till(
        "Shopee orders",
        f"{date} {status}",
        columns | more,
        unused="ParentSKUReferenceNo SKUInduk",
        voids="Unpaid BelumBayar Nãopago 尚未付款",
    )


TILLS = (
    Till(
        "Square item sales summary",
        "ItemName ItemVariation ItemsSold",
        instead="the Detail CSV under Reports, Item sales",
    ),
    Till(
        "Square item details",
        "PricePointName EventType",
        {"price": "GrossSales"},
        unused="ItemizationType Count",
    ),
    Till(
        "Square transactions",
        "TransactionID EventType Description TotalCollected",
        baskets=True,
        omits_ones=True,
    ),
    Till(
        "Loyverse sales by item",
        "ItemName ItemsSold ItemsRefunded CostOfGoods",
        instead="Receipts by item, under Reports, Receipts",
    ),
    Till("Loyverse receipts", "ReceiptNumber ReceiptType Description", baskets=True),
    Till(
        "Loyverse inventory history",
        "Reason Adjustment StockAfter",
        {"type": "Reason", "quantity": "Adjustment"},
    ),
    Till(
        "Shopify orders",
        "Name LineitemQuantity",
        unused="Name",
        group="Name",
        shared="CreatedAt Location CancelledAt FinancialStatus",
    ),
    Till("Toast item selection details", "ItemSelectionId MenuItem", unused="ItemId"),
    Till(
        "WooCommerce orders",
        "Order Status Product ItemsSold",
        voids="Pending PendingPayment Trash",
        baskets=True,
    ),
    Till(
        "WooCommerce order lines",
        "OrderStatus Item ItemName",
        {"item": "ItemName", "price": "ItemCost"},
        unused="Item",  # "Item #" numbers the lines
        voids="Pending PendingPayment Trash",
    ),
    Till("WooCommerce products", "RegularPrice", {"price": "RegularPrice"}),
    _shopee(
        "OrderCreationDate",
        "OrderStatus",
        "ProductName",
        "VariationName",
        "SKUReferenceNo",
        price="DealPrice",
    ),
    _shopee(
        "WaktuPesananDibuat", "StatusPesanan", "NamaProduk", "NamaVariasi", "NomorReferensiSKU"
    ),
    _shopee("Ngàyđặthàng", "TrạngTháiĐơnHàng", "Tênsảnphẩm", "Tênphânloạihàng", "SKUphânloạihàng"),
    _shopee("วันที่ทำการสั่งซื้อ", "สถานะการสั่งซื้อ", "ชื่อสินค้า", "ชื่อตัวเลือก", "เลขอ้างอิงSKU"),
    _shopee("訂單成立日期", "訂單狀態", "商品名稱", "商品選項名稱", "商品選項貨號"),
    _shopee(
        "DataDeCriaçãoDoPedido",
        "StatusDoPedido",
        "NomeDoProduto",
        "NomeDaVariação",
        "NúmeroDeReferênciaSKU",
    ),
    Till(
        "ERPNext", "StockQty StockUOM", {"quantity": "StockQty", "unit": "StockUOM"}, unused="UOM"
    ),
    Till("Nixtla's long format", "unique_id ds y", {"item": "unique_id", "quantity": "y"}),
    Till("The M5 competition", "item_id dept_id store_id", day_one=date(2011, 1, 29)),
)


def till_of(table: Table) -> Till:
    """The first till whose signs the table has, or else one with nothing peculiar."""
    present = set(table.folded)
    return next((till for till in TILLS if words(till.signs) <= present), Till())
