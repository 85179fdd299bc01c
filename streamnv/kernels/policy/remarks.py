"""Why an order may look odd: the bits of a decision's `remarks`."""

(
    NO_DATA,
    CURVE_TOO_LIGHT,
    DEMAND_TOO_RARE,
    PROBING,
    AT_GRID_TOP,
    CLOSED,
    SHIFTED,
    SILENT,
    INFERRED,
    SPOILING,
    MISCOUNTED,
    STOPPED,
    STOCK_UNKNOWN,
    GOES_STALE,
    BELOW_MINIMUM,
    FOR_SERVICE,
    OFF_SALE,
    LITTLE_DATA,
    PLANNED_CLOSED,
    BELOW_PACK,
) = (1 << bit for bit in range(20))
