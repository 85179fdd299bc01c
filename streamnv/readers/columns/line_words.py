"""The words in which tills say what a line is. They are written as in `vocabulary`."""

import re
from enum import Enum

from streamnv.readers.columns import headers
from streamnv.readers.tables.table import fold


class Kind(Enum):
    """What a line of a sales file is. The value is what a note calls such a line."""

    SALE = "sale"
    RETURN = "return"
    VOID = "voided or cancelled line"
    REFUNDED = "refunded line"
    MOVEMENT = "stock movement"


# The plain word for a sale, as a log of all movements has it.
SALE = (
    "sale sales sold sell verkauf vente venta venda vendita verkoop salg försäljning myynti "
    "sprzedaż prodej satiş продажа penjualan bánhàng ขาย 売上 販売 销售 銷售 판매"
)
PAYMENT = "cash card creditcard debitcard bar karte espèces efectivo tarjeta dinheiro cartão tunai"
WORDS = {
    Kind.SALE: (
        SALE,
        PAYMENT,
        "payment paid closed complete completed done finished success successful succeeded settled "
        "fulfilled shipped shipping toship toreceive delivered received orderreceived processing "
        "pending open onhold active approved authorized authorised captured confirmed posted "
        "submitted invoiced invoice order salesorder salesinvoice salesreceipt receipt purchase ok "
        "valid normal regular unpaid overdue partiallypaid partlypaid partiallyrefunded served "
        "dinein eatin forhere togo takeaway takeout pickup delivery online instore pos",
        "abgeschlossen bezahlt gebucht rechnung terminé payé validé facture completado pagado "
        "cerrado concluído pago finalizado entregue enviado completato pagato voltooid betaald "
        "betald betalt selesai dikirim sedangdikirim perludikirim pesananditerima lunas hoànthành "
        "đãgiao đanggiao chờgiaohàng chờxácnhận "
        "สำเร็จแล้ว 完了 完成 已完成 已付款 正常 완료 정상 결제완료",
    ),
    Kind.RETURN: (
        "refund refunds return returns salesreturn customerreturn creditnote creditmemo retoure "
        "rückgabe erstattung gutschrift retour remboursement avoir devolución reembolso devolução "
        "estorno reso rimborso terugbetaling retur återbetalning refusjon palautus zwrot iade "
        "возврат pengembalian trảhàng คืนเงิน คืนสินค้า 返品 返金 退货 退款 退貨 환불 반품",
    ),
    Kind.REFUNDED: (
        "refunded fullyrefunded returned erstattet zurückerstattet remboursé reembolsado devuelto "
        "devolvido rimborsato terugbetaald återbetald dikembalikan 已退款 已退货 返金済み",
    ),
    Kind.VOID: (
        "void voided cancel cancelled canceled cancellation deleted failed declined rejected "
        "aborted abandoned draft checkoutdraft quote quotation training nosale storno storniert "
        "abgebrochen annulé annulée annulation anulado anulada anulación cancelado cancelada "
        "cancelamento annullato annullata stornato geannuleerd makulerad annulleret kansellert "
        "peruttu anulowane anulowany zrušeno iptal iptaledildi отменен отмена batal dibatalkan "
        "đãhủy hủy ยกเลิก ยกเลิกแล้ว 取消 キャンセル 已取消 不成立 作废 作廢 취소 주문취소",
    ),
    Kind.MOVEMENT: (
        "transfer transferin transferout stocktransfer materialtransfer writeoff writtenoff waste "
        "wastage wasted spoilage spoiled loss damage damaged breakage shrink shrinkage theft scrap "
        "disposal expired adjustment stockadjustment inventoryadjustment inventorycount stockcount "
        "stocktake count receiveitems goodsreceipt goodsin stockin restock purchaseorder "
        "purchasereceipt supplierreturn returntovendor returntosupplier production openingstock "
        "openingbalance itemedit umlagerung umbuchung abschrift abschreibung bruch schwund verderb "
        "inventur wareneingang transfert perte casse inventaire traspaso transferencia merma "
        "ajuste perda quebra trasferimento scarto derving svinn списание перемещение 廃棄 移動 "
        "棚卸 入荷 报损 调拨 盘点 入库 폐기 이동 입고",
    ),
}
CUSTOMERS = r"(?i)(?:^|/)\s*(?:customers?|kunden?|clients?|clientes?|clienti|klanten|客户)$"
# Beside the plain word for a sale, these bring goods in.
GOODS_IN = (
    "purchase delivery delivered receipt received einkauf lieferung achat compra entrada ingreso"
)
MOST_WORDS = 50  # with more distinct values than this, a column holds remarks
# A cell that says only Total, and a cell that has the word among others.
TOTAL = (
    r"(?i)^\W*(?:(?:grand|sub|daily|day|report|overall)\W?)?"
    r"(?:totals?|sum|summe|gesamt(?:summe|ergebnis)?|totale|totaal|somme|totalt|razem|итого|"
    r"合計|合计|総計|总计|總計|합계)\W*$"
)
TOTAL_LABEL = r"(?i)\b(?:(?:sub)?totals?|sum|summe|gesamt\w*|totale|totaal|somme)\b"
# The kind of line that a yes in each of these qualifiers marks.
KIND_OF_FLAG = {"void": Kind.VOID, "refunded": Kind.REFUNDED, "return": Kind.RETURN}
_KIND_OF = {word: kind for kind, ranks in WORDS.items() for word in headers.words(*ranks)}


def kind_of(word: str) -> Kind | None:
    """The kind of line that a status or a type names, if the word is known.

    >>> kind_of("Cancelled by buyer"), kind_of("wc-completed"), kind_of("Bread")
    (<Kind.VOID: 'voided or cancelled line'>, <Kind.SALE: 'sale'>, None)
    """
    folded = fold(re.sub(r"^wc-|(?i: by .*| #.*)$", "", word))
    return _KIND_OF.get(folded)
