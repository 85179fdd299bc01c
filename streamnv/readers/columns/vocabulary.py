"""The headers that mean the same in any export, in the main European and Asian languages.

Case, accents and spacing do not matter. A new name belongs in a new last rank, so that a file which
has it beside an older one is still read as before. What is peculiar to one till is in `tills`.
"""

import re
from collections.abc import Mapping

# For each role, ranks of names from the surest down. Two names of one rank leave it unsure.
Vocabulary = Mapping[str, tuple[str, ...]]

_STORE = (
    "store shop branch outlet stores",
    "storeid storeno storenumber storenbr storenum storecode storekey shopid shopno shopnumber "
    "shopcode branchid branchno branchnumber branchcode outletid outletcode",
    "storename shopname branchname outletname storelocation shoplocation",
    "location locationname poslocation poslocationname site restaurant",
    "locationid locationcode siteid sitename restaurantid restaurantname warehouse venue",
    "filiale laden standort magasin boutique tienda sucursal negozio winkel filiaal loja butik",
)
# A state that began before these were known has pooled such stores, and goes on doing so.
_MORE_STORES = (
    "filial butikk avdeling myymälä sklep prodejna predajňa üzlet magazin mağaza şube puntovendita "
    "puntodeventa pointdevente магазин κατάστημα toko cabang kedai cửahàng chinhánh สาขา ร้านค้า "
    "店舗 店舗名 店名 门店 门店名称 店铺 門市 分店 매장 매장명 지점 점포 दुकान"
)
_MORE_NAMES = (
    "produktname produktnavn produktnamn varenavn varunamn artikelnamn productnaam artikelnaam "
    "nomduproduit nomdelarticle nombredelproducto nombredelartículo nomeprodotto nomearticolo "
    "nomedoproduto nomedoitem artigo nazwaproduktu nazwatowaru towar názevproduktu zboží položka "
    "termék terméknév produs tuote tuotenimi ürün ürünadi товар номенклатура προϊόν είδος "
    "namaproduk namabarang produk barang tênsảnphẩm sảnphẩm tênhàng ชื่อสินค้า สินค้า 商品名 商品名称 "
    "商品名稱 商品 品名 产品 产品名称 產品名稱 单品名称 菜品名称 상품명 상품 품목 품목명 제품명 "
    "메뉴명 उत्पाद rowlabels zeilenbeschriftungen étiquettesdelignes etiquetasdefila"
)
BARE_NAMES = (
    "title navn namn naam nom nombre nome nimi nazwa název megnevezés denumire наименование "
    "название nama descrição descrizione omschrijving beskrivelse benämning 名称 名稱 รายการ"
)
_MORE_CODES = (
    "variantid variationid variantbarcode barcodenumber ean13 jan janコード varenummer varenr "
    "strekkode stregkode streckkod codearticle codeproduit codebarres códigodebarras "
    "códigoproducto códigodoproduto codicearticolo kodproduktu артикул штрихкод kodebarang "
    "kodeproduk mãhàng mãsảnphẩm รหัสสินค้า 商品コード 商品编码 商品編號 商品条码 货号 单品编码 "
    "상품코드 바코드"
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
    _MORE_NAMES,
    BARE_NAMES,
    _MORE_CODES,
)
# Which of those name an item, and which give its code, from the most telling down.
NAMES = (_ITEM[0], _ITEM[2], _ITEM[3], _MORE_NAMES, "name", BARE_NAMES, _ITEM[5])
CODES = ("sku lineitemsku variantsku", _ITEM[1], _ITEM[4], _MORE_CODES)
LINE_NUMBERS = "itemid itemno itemnumber"  # these may number a receipt's lines instead
VARIANTS = (
    "variant variants variantname varianttitle productvariant productvarianttitle variation "
    "variationname itemvariation itemvariant pricepointname size itemsize productsize colour color "
    "flavour flavor option1value option2value option3value variante variación variação variazione "
    "größe grösse farbe taille couleur talla tamaño tamanho taglia maat storlek størrelse koko "
    "rozmiar wariant varianta размер varian variasi ukuran phânloại kíchthước ขนาด ตัวเลือก サイズ "
    "バリエーション 规格 規格 尺寸 옵션 옵션명 사이즈 opción1valor opción2valor "
    "opción3valor variantoptiononevalue variantoptiontwovalue variantoptionthreevalue"
)
PLAIN_VARIANTS = ("", "-", "regular", "default", "default title")
SALES: Vocabulary = {
    "date": (
        "businessdate businessday tradingdate tradingday",
        "date",
        "saledate salesdate dateofsale orderdate invoicedate transactiondate transdate txndate "
        "receiptdate purchasedate solddate datesold",
        "datetime timestamp createdat soldat dateandtime orderdatetime transactiondatetime",
        "period",
        "dt ds datum fecha dato belegdatum verkaufsdatum",
        "data päivämäärä päivä pvm dátum tarih дата ημερομηνία tanggal tarikh ngày วันที่ 日付 日期 "
        "날짜 일자 दिनांक तारीख",
        "bestelldatum rechnungsdatum datedevente datedecommande fechadeventa datavendita "
        "datadavenda datavenda datasprzedaży ngàybán 売上日 販売日 営業日 取引日 取引日時 日時 "
        "销售日期 銷售日期 交易日期 판매일 판매일자",
    ),
    "time": (
        "time timeofday saletime transactiontime ordertime uhrzeit zeit heure hora ora tijd",
        "hour",
        "tid klokkeslett aika godzina čas saat время ώρα jam giờ เวลา 時刻 時間 时间 시간",
    ),
    "store": (*_STORE, _MORE_STORES),
    "item": _ITEM,
    "quantity": (
        "quantity qty lineitemquantity units unitssold quantitysold qtysold soldqty soldquantity "
        "itemqty itemquantity salesqty salesquantity saleqty salesunits unitsales orderqty "
        "orderquantity quantityordered transactionqty itemssold numbersold",
        "netquantity netqty netitemssold netunits totalquantity totalqty totalunits",
        "menge anzahl stuck stueck stuckzahl absatz quantite qte cantidad unidades quantita aantal "
        "quantidade antal",
        "sales demand sold saleamount count pieces pcs itemcntday",
        "qtde qtd quant cant qta qtà anz stk antall määrä kpl ilość množství počet mennyiség "
        "cantitate miktar adet количество колво кількість ποσότητα kuantitas kuantiti sốlượng "
        "จำนวน 数量 數量 個数 販売数 販売数量 売上数量 销量 销售数量 銷量 銷售數量 수량 판매수량 "
        "판매량 मात्रा",
        "verkauft verkaufsmenge quantitévendue vendus cantidadvendida unidadesvendidas vendidos "
        "quantidadevendida quantitàvenduta venduti verkocht sålda solgt sprzedano jumlah terjual",
        "distributed stockdistributed dispensed quantitydispensed consumed consumption usage",
    ),
    "sold_out": (
        "soldout issoldout stockout stockedout isstockout outofstock oos ranout ausverkauft "
        "stockhour622cnt",
    ),
}
# What qualifies a line, or its quantity.
QUALIFIERS: Vocabulary = {
    "status": (
        "status orderstatus salestatus receiptstatus transactionstatus invoicestatus linestatus "
        "itemstatus checkstatus billstatus ticketstatus financialstatus paymentstatus "
        "bestellstatus statut état estado estatus situação stato tila stav durum статус κατάσταση "
        "trạngthái สถานะ ステータス 状態 状态 狀態 订单状态 상태 주문상태",
    ),
    "type": (
        "type eventtype receipttype transactiontype transtype txntype saletype salestype linetype "
        "entrytype recordtype documenttype doctype vouchertype invoicetype ordertype movementtype "
        "movement operation action kind typ art belegart buchungsart vorgang tipo tipodemovimiento "
        "tipoderecibo typedereçu soort tyyppi rodzaj тип операция tipe jenis loại ประเภท 区分 "
        "取引区分 種別 类型 類型 销售类型 交易类型 구분 유형",
    ),
    "void": (
        "void voided isvoid isvoided cancelled canceled storniert cancelledat canceledat "
        "iscancelled iscanceled voidedat deleted isdeleted storno annulé anulado cancelado "
        "annullato",
    ),
    "refunded": ("refunded isrefunded",),
    "return": ("refund isrefund return isreturn",),
}
MEASURES: Vocabulary = {
    "unit": (
        "unit uom unitofmeasure unitofmeasurement salesunit qtyunit einheit mengeneinheit unité "
        "unidad unidade unità eenheid enhet enhed jednostka единица satuan đơnvị หน่วย 単位 单位 "
        "單位 단위",
    ),
    "returned": (
        "returnedquantity returnedqty quantityreturned qtyreturned unitsreturned itemsreturned "
        "refundedquantity refundedqty quantityrefunded qtyrefunded unitsrefunded itemsrefunded",
    ),
}
PLACES: Vocabulary = {
    "source": ("sourcelocation source from fromlocation locationfrom origin quelle von origen",),
    "destination": (
        "destinationlocation destination to tolocation locationto ziel zielort nach destino",
    ),
}
DATE_PARTS: Vocabulary = {
    "year": (
        "year yr calendaryear yearofcalendar isoyear jahr année año ano anio anno jaar rok год 年",
    ),
    "month": ("month mon monthno monthnumber monthname yearmonth monat mois mes mese maand 月",),
    "week": (
        "week wk weekno weeknum weeknumber weekofyear isoweek calendarweek yearweek kw "
        "kalenderwoche woche semaine semana settimana неделя 週",
    ),
    "day": ("day dayofmonth tag jour día giorno dag 日",),
}
# Parts of headers. UNDONE names units or lines that were no sale after all.
UNDONE = (
    r"void|cancel|refund|return(?!ing|able)|storn|retour|annul|devol|devuel|delet|rembours|\bres[oi]\b"
    r"|rückg|erstatt|zwrot|возврат|iade|dikembalikan|hoàn trả|trả hàng|คืน|返品|退[货貨款]|반품"
)
PLACE = r"site|store|shop|branch|location|outlet|depot|warehouse|facility|clinic|kiosk|filial|lager"
COUNTED = r"qty|quant|units|^n$|^num$|menge|anzahl|cantidad|aantal|số lượng|jumlah|จำนวน|数|數|수량"
IDENTIFIES = r"(?i)id\b|code|ref|\bn[or]\b|num|key|sku|#|asin|isbn"
MONETARY = (
    r"(?i)price|cost|tax|discount|revenue|money|cash|paid|payment|spen[dt]|charge|\bfees?\b|profit"
    r"|margin|income|turnover|earning|proceeds|\btips?\b|\bvat\b|\b(?:usd|eur|gbp)\b|[$€£¥%]"
)
# For a role, what rules out a header that only contains its name.
_OTHER_FIGURE = r"%|\?|0/1|total|\bold|date|\bid\b|_id|code|account|show"
UNLESS = {
    "price": rf"(?i){_OTHER_FIGURE}|cost|purchase|buy|compare|wholesale|point|suppl|\bek|list|type",
    "cost": rf"(?i){_OTHER_FIGURE}|holding|carrying|shipping|margin|cent(?:er|re)|case|pack|sum",
    "on_hand": rf"{MONETARY}|{_OTHER_FIGURE}|value|(?<![a-z])(?:m[ia][nx]|low|out|new)(?![a-z])"
    r"|minimum|maximum|alert|order|safety|opening|init|days"
    r"|sold|sale|pack|case|per\b|includ|compo|receiv|adjust|before|limit|config|units?$|rate",
}
TELLING = re.compile(f"(?i){UNDONE}|{PLACE}|{COUNTED}|status|varia|size|unit|destin|transfer|waste")

_PRICES = (
    "preis verkaufspreis vk prix precio prezzo prijs",
    "preço pris hinta cena ár preț fiyat цена τιμή harga hargajual giá giábán ราคา 価格 価格税込 "
    "售价 售價 价格 價格 가격 판매가",
)
_COSTS = (
    "unitcost costprice purchaseprice buyprice costperitem costperunit defaultunitcost",
    "kosten einkaufspreis ek cout coste costo",
    "prixdachat prixderevient preciodecompra custo preçodecusto inkoopprijs kostprijs kostpris "
    "inköpspris innkjøpspris indkøbspris koszt cenazakupu maliyet себестоимость hpp hargamodal "
    "hargabeli giávốn ต้นทุน 原価 仕入価格 成本 成本价 进价 進價 원가 매입가",
)
# In the sales: the figure for one unit, one that may be either, and the figure for the line.
MONEY: Vocabulary = {
    "price": (
        "unitprice priceperunit priceeach lineitemprice itemprice sellingprice sellprice "
        "retailprice einzelpreis stückpreis prixunitaire preciounitario prezzounitario "
        "preçounitário valorunitário hargasatuan đơngiá 単価 单价 單價 销售单价 단가",
        " ".join(["price netprice saleprice salesprice rate", *_PRICES]),
        "netsales grosssales linetotal lineamount totalprice revenue salesvalue salesamount total "
        "umsatz betrag montant importe valortotal 金額 金额 금액",
    ),
    "cost": (
        _COSTS[0],
        "cost " + " ".join(_COSTS[1:]),
        "costofgoods costofgoodssold cogs totalcost",
    ),
}
# In a sales file, a name of the second rank may mean something else, such as money received.
STOCK: Vocabulary = {
    "delivered": (
        "delivered deliveredqty qtydelivered deliveredquantity quantitydelivered unitsdelivered "
        "deliveryqty deliveryquantity receivedqty qtyreceived receivedquantity quantityreceived "
        "unitsreceived goodsreceived goodsin baked bakedqty qtybaked produced producedqty "
        "qtyproduced quantityproduced unitsproduced geliefert liefermenge wareneingang gebacken "
        "produziert quantitelivree qtelivree producido producidos horneado horneados sfornato "
        "sfornati geleverd gebakken geproduceerd produzido produzidos 入荷 入荷数 納品数 进货 "
        "进货数量 進貨 입고 입고수량 receivedtodate receivedsofar totalreceived geliefertemenge "
        "erhaltenemenge quantitéreçue qtéreçue cantidadrecibida cantidadentregada quantitàricevuta "
        "qtàricevuta quantidaderecebida aantalontvangen 入荷数量 收货数量",
        "received delivery deliveries production made prepared supplied stocked restocked stockin "
        "lieferung produktion erhalten livre livres livree livraison recu recus entregado "
        "entregados recibido recibidos produccion consegnato consegnati ricevuto produzione "
        "levering ontvangen entregue entregues recebido producao levererat stockreceived",
    ),
    "waste": (
        "waste wasted wastage wasteqty qtywasted wastedqty wastequantity quantitywasted wasteunits "
        "unitswasted leftover leftovers thrownaway thrownout binned unsold unsoldqty discarded "
        "spoiled spoilt spoilage abfall abschrift abschriften ausschuss verderb weggeworfen "
        "entsorgt unverkauft invendu invendus jete jetes dechets gaspillage merma mermas "
        "desperdicio sobrante sobrantes scarto scarti invenduto invenduti spreco derving afval "
        "weggegooid onverkocht sobra sobras svinn hävikki списание 廃棄 廃棄数 报损 报废 損耗 폐기 "
        "폐기수량",
        "disposed dumped expired writtenoff writeoff scrap scrapped ubrig perte pertes perdas",
    ),
    "on_hand": (
        "onhand stockonhand qtyonhand quantityonhand onhandqty onhandquantity unitsonhand "
        "closingstock endingstock endstock endofdaystock closinginventory endinginventory "
        "stockcount inventorycount counted countedqty endbestand schlussbestand restbestand "
        "stockfinal inventariofinal giacenzafinale eindvoorraad estoquefinal",
        "stock inventory stocklevel inventorylevel stockqty stockquantity inventoryqty soh "
        "stockleft remaining bestand lagerbestand inventur inventaire existencias inventario "
        "giacenza scorte voorraad estoque lager остаток stok tồnkho 在庫 在庫数 库存 庫存 재고 "
        "currentstock currentquantity inventoryquantity variantinventoryqty eninventario "
        "existencia enstock stockend quantityinstock qtyinstock unitsinstock qoh",
    ),
    "placed": ("placedqty placedorder", "placed"),
    "on_order": (
        "onorder onorderqty qtyonorder quantityonorder onorderquantity unitsonorder stockonorder "
        "onpo onpurchaseorder qtyonpo quantityonpurchaseorder offenebestellungen bestellbestand "
        "encommande enpedido inordine inbestelling emencomenda 発注残 在途库存",
        "incoming incomingqty incomingquantity incomingstock inbound inboundqty intransit "
        "intransitqty qtyintransit duein openorders openpo openpoqty ontheway zulauf imzulauf "
        "unterwegs entransit entránsito encamino porrecibir inarrivo onderweg acaminho 入荷予定数 "
        "在途 입고예정",
    ),
}
CALENDAR: Vocabulary = {
    "closed": (
        "closed isclosed closure geschlossen ferme cerrado chiuso gesloten fechado stängt stengt "
        "lukket suljettu zamknięte закрыто tutup 休業 休息 휴무",
    ),
    "open": ("open isopen geoffnet ouvert abierto aperto aberto",),
    "name": ("name description title holiday event",),
    # Without an item, a name of the second rank more likely counts guests.
    "reserved": (
        "reserved reservedqty qtyreserved reservedunits reservedquantity preorder preorders "
        "preordered preorderqty preorderquantity customerorders advanceorders vorbestellt "
        "vorbestellung vorbestellungen précommande précommandes encargos preordini encomendas",
        "booked bookedqty prebooked bookings reservations committed promised reserviert réservé "
        "réservés reservado reservados reservas prenotato prenotati gereserveerd 予約 予約数 预订",
    ),
    # Under the first rank 50% is a rise, and under the second a share of the usual.
    "uplift": (
        "uplift expecteduplift salesuplift demanduplift promouplift lift mehrabsatz",
        "upliftfactor demandfactor salesfactor demandmultiplier multiplier factor faktor facteur",
    ),
}
ITEMS: Vocabulary = {
    "store": SALES["store"],
    "item": _ITEM,
    "price": (
        "price",
        "unitprice sellingprice sellprice saleprice salesprice retailprice variantprice",
        *_PRICES,
        MONEY["price"][0],
    ),
    "cost": ("cost", *_COSTS, "supplyprice supplierprice buyingprice purchaserate valuationrate"),
    "salvage": ("salvage salvagevalue salvageprice restwert",),
    "pack": ("pack packsize casesize casepack ordermultiple",),
    "on_hand": (
        "onhand",
        "stockonhand qtyonhand quantityonhand stock instock inventory bestand",
        *STOCK["on_hand"],
    ),
    "lead_time": ("leadtime", "lead lieferzeit deliverytime délaidelivraison plazodeentrega"),
    "shelf_life": ("shelflife", "haltbarkeit duréedevie vidaútil"),
    "holding_cost": ("holdingcost", "carryingcost lagerkosten"),
    "delivery_days": ("deliverydays", "deliveryday liefertage"),
    "order_every": ("orderevery", "reviewperiod orderinterval"),
    "min_order": ("minorder", "minimumorder moq minorderqty minimumorderquantity"),
    "service_level": ("servicelevel", "fillrate servicegrad"),
    "newest_first": ("newestfirst", "freshestfirst lifoshare"),
    "min_stock": ("minstock", "minimumstock mindestbestand"),
    "max_stock": ("maxstock", "maximumstock höchstbestand maximalbestand"),
    "code": ("suppliersku vendorsku supplieritemcode supplierproductcode ordercode",),
    "supplier": ("supplier", "suppliername lieferant fournisseur proveedor fornitore leverancier"),
    "on_order": STOCK["on_order"],
    "usual_sales": (
        "usualsales",
        "usualdemand typicalsales normalsales usualdailysales averagedailysales avgdailysales "
        "averagesales avgsales dailysales salesperday unitsperday dailydemand estimatedsales "
        "üblicherabsatz tagesabsatz venteshabituelles ventashabituales",
    ),
    "discontinued": (
        "discontinued isdiscontinued",
        "delisted endoflife eol obsolete phaseout phasedout rundown ausgelistet auslauf "
        "auslaufartikel eingestellt arrêté déréférencé descatalogado descontinuado discontinuado "
        "fuoriproduzione uitlopend utgått 廃番 終売 停产 단종",
    ),
}
SUPPLIERS: Vocabulary = {
    "supplier": (*ITEMS["supplier"], "vendor vendorname wholesaler", "name"),
    **{role: ITEMS[role] for role in ("store", "lead_time", "delivery_days")},
    "order_cost": (
        "ordercost",
        "deliverycost deliverycharge deliveryfee shippingcost shipping freight carriage "
        "lieferkosten versandkosten liefergebühr fraisdeport fraisdelivraison gastosdeenvío",
    ),
    "min_value": (
        "minvalue",
        "minimumvalue minordervalue minimumordervalue mov minimumspend mindestbestellwert",
        "minorder minimumorder minimum minimumdecommande pedidomínimo",
    ),
    "max_value": (
        "maxvalue",
        "maximumvalue maxordervalue maximumordervalue höchstbestellwert",
        "maxorder maximumorder maximum orderlimit",
    ),
}
