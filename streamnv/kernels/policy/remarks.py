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
) = (1 << bit for bit in range(11))
