# Written by perishlib fit.
#
# Shelf life (sample-lifetimes.csv)
#   items                   80, of which 15 still good when last seen
#   family                  gamma
#   mean (95%)              5.216 (4.765 to 5.750)
#   cv (95%)                0.3886 (0.3278 to 0.4684)
#   AIC, best first         lognormal 289.8, gamma +2.2, weibull +9.1
#
# Demand: strawberries (sample-demand.csv)
#   days                    179 open, 3 left out, 2 sold out
#   mean (95%)              18.32 (17.37 to 19.33)
#   variance / mean         3.389
#   within weekdays (95%)   2.382 (1.909 to 2.973)
#   Poisson counts          rejected (p < 0.001)
#   weekdays                differ (p < 0.001)
#   pattern                 Mon 0.83, Tue 0.67, Wed 0.84, Thu 1.09, Fri 1.34, Sat 1.36, Sun 0.86
#   law                     negative binomial, mean 18.33, variance 43.65
#   warning                 The product sold out on 2 of 179 open days. Sales on those days
#                           understate demand, so the fitted mean is too low, and probably the
#                           variance too.
format_version: 1
name: strawberries
demand_rate: 18.3253
mean_life: 5.21631
life_cv: 0.388634
lead_time: 1.0
order_cost: 8.0
purchase_cost: 1.5
holding_cost: 0.02
outdate_cost: 0.1
lost_sale_cost: 4.0
review_periods: [1.0, 2.0]
life_family: gamma
demand_variance: 43.6482
weekday_pattern: [0.827273, 0.673723, 0.840369, 1.08719, 1.34459, 1.36214, 0.864716]
