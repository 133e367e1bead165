"""The sensitivity tables as the four papers print them. They are only compared with.

Each line is a row: what was changed, then the printed cells, which are text so that they keep their digits.
"""

from __future__ import annotations


def _rows(text: str) -> list[list[str]]:
    return [line.split() for line in text.strip().splitlines()]


# Parameter, its change in percent, and the changes in percent of T, p, Q and the profit.
PRICING_1 = _rows("""
demand        -20   16.60 -15.50 -13.04 -50.65
demand        -10    7.34  -7.76  -4.35 -27.38
demand         10   -6.01   7.79   8.70  31.48
demand         20  -11.03  15.59  13.04  67.04
order_cost    -20  -10.50  -0.17  -8.69   1.37
order_cost    -10   -5.10  -0.08  -4.34   0.67
order_cost     10    4.85   0.08   4.34  -0.63
order_cost     20    9.47   0.15  13.04  -1.24
unit_cost     -20   -0.27  -4.03   8.69  15.65
unit_cost     -10   -0.18  -2.02   4.34   7.69
unit_cost      10    0.27   2.02   0.00  -7.43
unit_cost      20    0.63   4.03  -4.34 -14.59
holding_cost  -20    7.09  -0.13   8.69   0.87
holding_cost  -10    3.37  -0.06   4.34   0.43
holding_cost   10   -3.05   0.06   0.00  -0.42
holding_cost   20   -5.83   0.43  -4.34  -0.82
decay_rate    -20    3.02  -0.05   4.34   0.37
decay_rate    -10    1.48  -0.02   4.34   0.18
decay_rate     10   -1.41   0.02   0.00  -0.18
decay_rate     20   -2.78   0.05   0.00  -0.36
""")

# The stock fraction v, then T, p, Q and the profit.
PRICING_2 = _rows("""
0.75  0.6758 126.46 25 2496.91
0.80  0.6739 126.57 25 2497.35
0.85  0.6638 126.68 25 2493.71
0.90  0.6464 126.80 24 2486.06
""")

# Parameter, its change in percent, and the changes in percent of T1, T and the profit.
WEIBULL_1 = _rows("""
shortage_cost   -20  -0.0310  1.0388   0.1135
shortage_cost   -10  -0.0136  0.5053   0.0556
shortage_cost    10   0.0100 -0.4793  -0.0536
shortage_cost    20   0.0166 -0.9348  -0.1053
holding_cost    -20   0.3423  0.1170   0.1348
holding_cost    -10   0.1713  0.0587   0.0673
holding_cost     10  -0.1717 -0.0593  -0.0671
holding_cost     20  -0.3438 -0.1191  -0.1341
lost_sale_cost  -20  -0.0632  0.3929   0.0362
lost_sale_cost  -10  -0.0312  0.1941   0.0179
lost_sale_cost   10   0.0305 -0.1893  -0.0175
lost_sale_cost   20   0.0603 -0.3743  -0.0347
demand          -20   4.4422  6.7310 -22.0087
demand          -10   2.0799  3.1035 -11.0226
demand           10  -1.6942 -2.4674  10.0468
demand           20  -3.8469 -5.4014  22.1311
demand_growth   -20   0.0275 -0.0692  -0.0334
demand_growth   -10   0.0136 -0.0347  -0.0167
demand_growth    10  -0.0135  0.0348   0.0168
demand_growth    20  -0.0268  0.0698   0.0335
order_cost      -20  -3.7175 -5.3471   1.8668
order_cost      -10  -2.0488 -2.9777   1.0541
order_cost       10   1.8801  2.8018  -1.0241
order_cost       20   3.6190  5.4542  -2.0214
decay_rate      -20   0.0000  0.0000   0.0000
decay_rate      -10   0.0000  0.0000   0.0000
decay_rate       10   0.0000  0.0000   0.0000
decay_rate       20   0.0000  0.0000   0.0000
decay_shape     -20   2.2194  2.0574  -0.1876
decay_shape     -10   0.8361  0.7799  -0.0746
decay_shape      10  -0.9177 -0.8636   0.0882
decay_shape      20  -1.6650 -1.5739   0.1655
impatience      -20  -0.3709  2.3240   0.2120
impatience      -10  -0.1736  1.0824   0.0995
impatience       10   0.1539 -0.9520  -0.0886
impatience       20   0.2915 -1.7959  -0.1679
""")

WEIBULL_INPUTS = {
    ("demand", 10): 12,
    ("order_cost", -20): 33,
    ("decay_shape", -20): 3.3,
    ("decay_shape", -10): 3.7,
}
"""The values with which four rows come out as printed."""

# The inflation rate and the decay rate, then n, T in days, Q and the profit.
INFLATION_1 = _rows("""
0.040,0.050,0.060  0.075,0.080,0.085  6 121.6  98 3421.22
0.040,0.050,0.060  0.081,0.090,0.095  7 104.2  86 3222.62
0.040,0.050,0.060  0.090,0.100,0.110  8  91.2  65 3149.75
0.054,0.060,0.066  0.075,0.080,0.085  5 146.0 104 3658.61
0.054,0.060,0.066  0.081,0.090,0.095  6 121.6  91 3435.10
0.054,0.060,0.066  0.090,0.100,0.110  7 104.2  76 3295.93
0.067,0.070,0.072  0.075,0.080,0.085  4 182.5 107 3898.67
0.067,0.070,0.072  0.081,0.090,0.095  5 146.0  96 3656.29
0.067,0.070,0.072  0.090,0.100,0.110  6 121.6  80 3467.66
""")

# The impatience, then n, T in days, Q and the profit.
INFLATION_2 = _rows("""
0.61,0.72,0.82  7 137.6 105 3637.24
0.65,0.81,0.95  6 143.1 102 3524.18
0.75,0.99,1.18  5 143.2  96 3401.58
0.79,1.08,1.32  4 144.2  94 3369.74
""")

# Table, parameter and value, then cost and T under the signed distance and under the graded mean.
# Table 2 prints its decay rates ten times too large.
PRODUCTION = _rows("""
1  production_rate  150          577.405 1.092 624.811 0.960
1  production_rate  155          588.677 1.071 637.009 0.941
1  production_rate  160          599.052 1.052 648.236 0.925
1  production_rate  165          608.638 1.036 658.608 0.910
2  decay_rate       0.01         577.405 1.092 624.811 0.960
2  decay_rate       0.03         584.008 1.086 630.753 0.956
2  decay_rate       0.05         590.559 1.080 636.657 0.952
2  decay_rate       0.07         597.057 1.075 642.524 0.948
3  order_cost       490,495,500  577.405 1.092 624.811 0.960
3  order_cost       486,491,496  575.067 1.087 622.281 0.956
3  order_cost       482,487,492  572.720 1.083 619.741 0.952
3  order_cost       478,483,488  570.363 1.078 617.191 0.948
4  holding_cost     5,6,7        577.405 1.092 624.811 0.960
4  holding_cost     6,7,8        647.094 0.949 704.473 0.833
4  holding_cost     7,8,9        716.369 0.839 783.824 0.736
4  holding_cost     8,9,10       785.351 0.752 862.956 0.659
""")
