demand_rate: 3
mean_life: 2
long_lead_time: 2
order_costs: [5]
purchase_costs: [2]
lost_sale_costs: [12, 20]
outdate_costs: [1]
phases: [1, 10]
review_periods: [1, 2]
