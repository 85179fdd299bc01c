"""The further headers of a stock file, and the states of an order. Written as in `vocabulary`."""

from streamnv.readers.columns.vocabulary import Vocabulary

DATES: Vocabulary = {
    "expiry": (
        "expiry expirydate expires expireson expiration expirationdate expdate exp bestbefore "
        "bestbeforedate bestbeforeend bestby bestbydate bbd bbe useby usebydate usebefore mhd "
        "mindesthaltbarkeit mindesthaltbarkeitsdatum haltbarbis verfallsdatum verfalldatum "
        "ablaufdatum dlc dluo ddm péremption datedepéremption datelimite caducidad "
        "fechadecaducidad fechacaducidad vencimiento fechadevencimiento scadenza datadiscadenza "
        "datascadenza validade datadevalidade tht houdbaartot vervaldatum bästföre dataważności "
        "срокгодности 賞味期限 消費期限 有效期 有效期至 到期日 유통기한 소비기한",
        "sellby sellbydate",
    ),
    "order_date": (
        "orderdate dateordered orderedon ordereddate orderedat dateoforder podate "
        "purchaseorderdate "
        "placedon dateplaced placeddate senton datesent bestelldatum bestelltam datedecommande "
        "datecommande fechadepedido fechapedido fechadelpedido dataordine datadellordine "
        "datadopedido datapedido besteldatum orderdatum beställningsdatum "
        "datazamówienia датазаказа "
        "発注日 订单日期 下单日期 采购日期 발주일",
        "confirmationdate issuedate dateissued",
    ),
    "due": (
        "confirmeddeliverydate confirmeddate revisedduedate revisedeta newduedate",
        "expected expecteddate dateexpected expectedon expectedat expectedby expecteddelivery "
        "expecteddeliverydate expectedarrival expectedarrivaldate expectedreceiptdate eta etadate "
        "estimatedarrival estimatedarrivaldate estimateddelivery estimateddeliverydate "
        "liefertermin voraussichtlicheslieferdatum erwartetam dateprévue livraisonprévue "
        "datedelivraisonprévue fechaprevista fechaestimada fechaesperada entregaprevista "
        "fechadeentregaprevista dataprevista consegnaprevista previsãodeentrega verwachtedatum "
        "verwachteleverdatum 納期 入荷予定日 納品予定日 预计到货日期 交货日期 입고예정일 납기일",
        "promiseddate promisedate planneddate planneddeliverydate plannedreceiptdate scheduleddate "
        "scheduledate datescheduled deliverby deliverydue",
        "due duedate datedue dueon dueby fällig fälligam termin échéance",
        "requiredby requireddate daterequired reqdbydate needby needbydate requesteddate "
        "requesteddeliverydate wunschtermin",
    ),
    "received_on": (
        "receiveddate datereceived receivedon receivedat receiptdate dateofreceipt lastreceived "
        "lastreceiptdate goodsreceiptdate grndate deliveredon deliveredat datedelivered "
        "delivereddate actualdelivery actualdeliverydate actualdate actualarrival "
        "actualreceiptdate arrivedon eingangsdatum wareneingangsdatum geliefertam erhaltenam "
        "datederéception reçule fechaderecepción fecharecepción datadiricezione dataricevimento "
        "dataderecebimento ontvangstdatum 入荷日 收货日期 입고일",
    ),
    # The day on which an order is due, or on which a receipt came.
    "delivery_date": (
        "deliverydate dateofdelivery delivery arrivaldate arrival lieferdatum datedelivraison "
        "datelivraison fechadeentrega fechaentrega datadiconsegna dataconsegna datadeentrega "
        "dataentrega leverdatum leveringsdatum leveransdatum leveringsdato datadostawy "
        "датапоставки 納品日 到货日期 납품일",
    ),
}
NUMBERS: Vocabulary = {
    "reference": (
        "po ponumber pono ponr ponum poid poref poreference purchaseorder purchaseordernumber "
        "purchaseorderno purchaseorderid purchaseorderref purchasingdocument",
        "ordernumber orderno ordernr ordernum orderid orderref orderreference bestellnummer "
        "bestellnr bestellung numérodecommande nodecommande ndecommande nocommande ncommande "
        "bondecommande númerodepedido nodepedido ndepedido nopedido npedido ordendecompra "
        "númerodopedido numeroordine nordine ordernummer bestelnummer inkooporder numerzamówienia "
        "номерзаказа 発注番号 注文番号 采购单号 订单号 발주번호",
        "reference ref refno referenceno referencenumber referenz referencia "
        "riferimento referentie",
    ),
    "receipt": (
        "receipt receiptno receiptnr receiptnumber receiptid receiptref grn grnno grnnumber "
        "goodsreceipt goodsreceiptno goodsreceiptnumber purchasereceipt deliverynote "
        "deliverynoteno "
        "deliverynotenumber deliveryno deliverynumber deliveryid deliveryref dn dnno docket "
        "docketno packingslip packingslipno shipment shipmentno shipmentid shipmentnumber asn "
        "lieferschein lieferscheinnr lieferscheinnummer bondelivraison bl nobl nbl albarán "
        "noalbarán númerodealbarán remito ddt bolla notafiscal pakbon pakbonnummer följesedel "
        "накладная 納品書番号 伝票番号 入库单号",
        "invoice invoiceno invoicenumber document documentno documentnumber docno voucherno "
        "transferno transferid beleg belegnr belegnummer rechnungsnummer facture factura",
    ),
}
# Each of these columns tells a part of an item's stock from the others.
PARTS = (
    "part lot lotno lotnr lotnumber lotid lotcode lotserialnumber batch batchno batchnr "
    "batchnumber batchid batchcode serialno serialnumber charge chargennummer chargennr lote lotto "
    "numérodelot partij partia партия ロット ロット番号 批次 批号 로트 "
    "bin binno binnumber binid bincode binlocation binname shelf rack aisle bay slot zone area "
    "room pallet location sublocation storagelocation stocklocation storagebin storagearea "
    "lagerplatz lagerort regal fach emplacement casier ubicación estante ubicazione scaffale "
    "localização prateleira locatie ячейка 棚番 库位 货位"
)
# Of orders and of receipts.
UNITS: Vocabulary = {
    "placed": (
        "qtyordered orderedqty quantityordered orderedquantity unitsordered orderedunits orderqty "
        "orderquantity poqty poquantity bestellmenge bestelltemenge quantitécommandée qtécommandée "
        "cantidadpedida cantidadordenada cantidadsolicitada quantitàordinata qtàordinata "
        "quantidadepedida aantalbesteld besteldaantal ilośćzamówiona 発注数 発注数量 订购数量 "
        "采购数量 발주수량",
        "ordered bestellt commandé commandés ordinato ordinati besteld beställt zamówiono заказано",
        "pedido pedidos",
    ),
    "open": (
        "openqty qtyopen openquantity outstandingqty qtyoutstanding outstandingquantity "
        "quantityoutstanding remainingqty qtyremaining remainingquantity pendingqty qtypending "
        "balanceqty qtydue qtytoreceive backorderqty offenemenge restmenge resteàlivrer "
        "quantitérestante cantidadpendiente quantitàresidua quantidadependente",
        "open outstanding remaining pending toreceive backordered offen ausstehend reliquat "
        "pendiente residuo pendente openstaand",
    ),
    "cancelled": ("cancelledqty qtycancelled canceledqty qtycanceled quantitycancelled",),
    "accepted": (
        "accepted acceptedqty qtyaccepted acceptedquantity quantityaccepted unitsaccepted "
        "angenommen akzeptiert gutmenge accepté acceptés quantitéacceptée aceptado aceptados "
        "cantidadaceptada accettato accettati aceito geaccepteerd 合格数 合格数量",
    ),
    "rejected": (
        "rejected rejects rejectedqty qtyrejected rejectedquantity quantityrejected unitsrejected "
        "refused refusedqty abgelehnt zurückgewiesen beanstandet refusé refusés rejeté "
        "quantitérefusée rechazado rechazados cantidadrechazada rifiutato respinto rejeitado "
        "afgekeurd geweigerd 不良数 拒收数量",
    ),
    # Beside a delivery, a name of the second rank is not about customers.
    "sent_back": (
        "returnedtosupplier returntosupplier returnstosupplier returnedtovendor returntovendor "
        "supplierreturn supplierreturns vendorreturn vendorreturns purchasereturn purchasereturns "
        "rtv sentback lieferantenretoure rücklieferung retourfournisseur devoluciónaproveedor "
        "resoafornitore",
        "returned returns returnedqty qtyreturned returnedquantity quantityreturned returnqty "
        "retoure retouren retour retourné devuelto devolución reso devolvido",
    ),
    "moved": (
        "moved adjustment adjustments adjusted adjustmentqty qtyadjusted adjustedqty "
        "stockadjustment inventoryadjustment bestandskorrektur korrektur ajustement "
        "ajuste rettifica",
        "transfer transfers transferred transferqty nettransfers umlagerung transfert traspaso",
    ),
    "moved_in": ("transferin transfersin transferredin transferinqty movedin",),
    "moved_out": ("transferout transfersout transferredout transferoutqty movedout",),
    "available": (
        "available availableqty qtyavailable availablequantity quantityavailable availablestock "
        "availableforsale availabletosell freestock freetouse sellable saleable verfügbar "
        "verfügbarerbestand disponible stockdisponible disponibile disponível beschikbaar доступно "
        "有効在庫 可用库存 가용재고",
    ),
    "committed": (
        "committed committedqty qtycommitted committedquantity quantitycommitted committedstock "
        "allocated allocatedqty qtyallocated allocatedquantity onsalesorder engagé comprometido "
        "impegnato 引当数",
    ),
    "reserved": (
        "reserved reservedqty qtyreserved reservedquantity quantityreserved reservedstock "
        "reserviert réservé reservado riservato gereserveerd резерв",
    ),
    "damaged": (
        "damaged damagedqty qtydamaged damagedquantity quantitydamaged defective broken beschädigt "
        "defekt endommagé abîmé dañado danneggiato danificado beschadigd",
    ),
    "blocked": (
        "blocked blockedstock onhold quarantine quarantined qualitycontrol gesperrt bloqué",
    ),
    "unavailable": ("unavailable unavailableqty unsellable",),
}
ORDER_STATES: Vocabulary = {
    "draft": (
        "draft quote quotation rfq rfqsent requestforquotation toapprove awaitingapproval "
        "pendingapproval unapproved notsent unsent proposed suggested planned requisition entwurf "
        "angebot anfrage brouillon devis demandedeprix borrador presupuesto cotización bozza "
        "preventivo rascunho cotação concept offerte utkast черновик 下書き 草稿",
    ),
    "closed": (
        "closed closedshort shortclosed forceclosed finallyclosed geschlossen clôturé clôturée "
        "fermé fermée cerrado cerrada chiuso fechado encerrado gesloten закрыт 已关闭",
    ),
    "received": (
        "received fullyreceived receivedinfull delivered fullydelivered complete completed done "
        "fulfilled arrived tobill geliefert erhalten erledigt abgeschlossen reçu reçue livré "
        "livrée terminé recibido recibida entregado completado ricevuto consegnato evaso recebido "
        "entregue concluído ontvangen geleverd 入荷済 完了 已完成 已收货",
    ),
    "open": (
        "open ordered onorder placed sent submitted issued released approved confirmed "
        "acknowledged authorised authorized pending outstanding active partial partiallyreceived "
        "partreceived partlyreceived partiallydelivered backorder backordered intransit shipped "
        "overdue late delayed awaitingdelivery pendingreceipt toreceive toreceiveandbill offen "
        "bestellt bestätigt teilgeliefert ouvert ouverte encours commandé confirmé confirmée "
        "partiel abierto abierta pendiente confirmado enviado parcial aperto ordinato confermato "
        "parziale aberto pendente besteld",
    ),
    "unknown": ("purchaseorder purchase locked billed invoiced paid",),  # nothing on what came
}
# Of a till's movements. The others, such as counts and receipts, belong in a stock file.
WASTE = (
    "writeoff writtenoff waste wastage wasted spoilage spoiled loss damage damaged breakage shrink "
    "shrinkage theft scrap disposal expired abschrift abschreibung bruch schwund verderb perte "
    "casse merma perda quebra scarto derving svinn списание 廃棄 报损 폐기"
)
TRANSFERS = (
    "transfer transferin transferout stocktransfer materialtransfer umlagerung umbuchung transfert "
    "traspaso transferencia trasferimento перемещение 移動 调拨 이동"
)
TO_SUPPLIER = "supplierreturn returntovendor returntosupplier"
DIRECTION = "direction inout richtung sens sentido"
INWARD = r"(?i)(?:^|[\W_]|transfer)(?:in|inbound|incoming|ein|eingang|zugang|entrée|entrada)\W*$"
