{#- The views of revision 0001, as a Jinja template for both databases. -#}

{% macro utc(minute) -%}
  {% if sqlite %}datetime({{ minute }} * 60, 'unixepoch')
  {%- else %}TIMESTAMP 'epoch' + {{ minute }} * INTERVAL '1 minute'{% endif %}
{%- endmacro %}

{% macro dollars(cents) -%}
  {{ cents }} {{ "/ 100.0" if sqlite else "* 0.01" }}
{%- endmacro %}

{#- SQLite keeps the order of a CROSS JOIN, and so narrows down before it seeks in a large table. #}
{% set then_join = "CROSS JOIN" if sqlite else "JOIN" %}

{% set interval %}{{ utc("i.start") }} AS interval_start, i.minutes{% endset %}
{% set status %}CASE WHEN r.complete THEN 'complete' ELSE 'unfinished' END{% endset %}

{#- `s` is a stored run, or a day of a complete replay. #}
{% set runs %}mss_replay r JOIN mss_run s ON s.replay_id = r.id AND NOT r.hidden{% endset %}
{% set days %}mss_replay r JOIN mss_day s ON s.replay_id = r.id AND r.complete{% endset %}
{% set settlements %}{{ days }} JOIN mss_settlement e ON e.schedule_id = s.schedule_id{% endset %}

{#- Joins each agent, bus, line or product `n` to its figures `x` in each interval `i`. #}
{% macro steps(kind, table=none, schedule="s.schedule_id") -%}
  {{ then_join }} mss_{{ kind }} n ON n.replay_id = r.id
  {{ then_join }} mss_{{ table or kind + "_step" }} x
    ON x.schedule_id = {{ schedule }} AND x.{{ kind }} = n.{{ kind }}
  {{ then_join }} mss_interval i ON i.schedule_id = {{ schedule }} AND i.step = x.step
{%- endmacro %}

{% macro awards(schedule="s.schedule_id") -%}
  {{ steps("agent", "award", schedule) }}
  {{ then_join }} mss_product p ON p.replay_id = r.id AND p.product = x.product
{%- endmacro %}

{% set agent_figures -%}
  n.name AS agent, {{ interval }}, CASE WHEN n.kind = 'unit' THEN x.committed END AS committed,
  x.mw, x.available_mw, x.level_mwh, n.kind AS agent_kind
{%- endset %}
{% set award_figures %}n.name AS agent, p.name AS product, {{ interval }}, x.mw{% endset %}
{% set line_figures -%}
  n.name AS line, n.from_bus, n.to_bus, {{ interval }}, x.mw, n.limit_mw, x.price
{%- endset %}

CREATE VIEW replays AS
SELECT r.name AS replay, r.case_name, r.design, r.pricing, r.solver, {{ status }} AS status,
  r.notice_rule, r.cost_basis, r.timezone, r.first_day, r.days, r.source, r.id AS number,
  {{ utc("r.created_at") }} AS created_at, r.fingerprint, r.versions
FROM mss_replay r
WHERE NOT r.hidden;

CREATE VIEW agents AS
SELECT r.name AS replay, n.name AS agent, n.kind, n.bus, n.owner, n.technology
FROM mss_replay r JOIN mss_agent n ON n.replay_id = r.id
WHERE NOT r.hidden AND n.kind <> 'operator';

CREATE VIEW runs AS
SELECT r.name AS replay, s.number AS run, s.process, s.trading_day,
  {{ utc("s.decided_at") }} AS decided_at, s.status, s.objective, s.bound, s.gap, s.solve_s,
  s.plan_cost, s.kind, s.settlement, {{ utc("s.window_start") }} AS window_start,
  {{ utc("s.window_end") }} AS window_end, {{ utc("s.settles_until") }} AS settles_until,
  s.commitment, s.had_news, s.plan_fixed_cost, s.residual_uplift, s.dual_bound, s.dual_gap,
  {{ status }} AS replay_status
FROM {{ runs }};

CREATE VIEW schedules AS
SELECT r.name AS replay, s.number AS run, {{ agent_figures }}, s.trading_day
FROM {{ runs }} {{ steps("agent") }};

CREATE VIEW reserve_awards AS
SELECT r.name AS replay, s.number AS run, {{ award_figures }}, s.trading_day
FROM {{ runs }} {{ awards() }};

CREATE VIEW reserve_requirements AS
SELECT r.name AS replay, s.number AS run, n.name AS product, {{ interval }}, x.requirement_mw,
  x.short_mw, n.direction, n.location, s.trading_day
FROM {{ runs }} {{ steps("product") }};

CREATE VIEW prices AS
SELECT r.name AS replay, s.number AS run, CAST('energy' AS TEXT) AS product, n.name AS location,
  {{ interval }}, x.price, x.marginal_price, x.energy_part,
  x.price - x.energy_part AS congestion_part, s.trading_day
FROM {{ runs }} {{ steps("bus") }}
UNION ALL
SELECT r.name, s.number, n.name, n.location, {{ interval }}, x.price, x.marginal_price,
  CAST(NULL AS DOUBLE PRECISION), NULL, s.trading_day
FROM {{ runs }} {{ steps("product") }};

CREATE VIEW flows AS
SELECT r.name AS replay, s.number AS run, {{ line_figures }}, x.marginal_price, s.trading_day
FROM {{ runs }} {{ steps("line") }};

{#- Less than a watt is the solver's tolerance, not a slack. #}
CREATE VIEW slacks AS
{% for kind, of, mw, applies in [
  ("unserved", "agent", "x.available_mw + x.mw", "n.kind = 'load' AND n.bid IS NULL"),
  ("surplus", "bus", "x.surplus_mw", none),
  ("reserve_short", "product", "x.short_mw", none),
  ("overload", "line", "ABS(x.mw) - n.limit_mw", "n.limit_mw IS NOT NULL"),
] -%}
SELECT r.name AS replay, s.number AS run, CAST('{{ kind }}' AS TEXT) AS kind, n.name,
  {{ interval }}, {{ mw }} AS mw, s.trading_day
FROM {{ runs }} {{ steps(of) }}
WHERE {{ mw }} > 1e-6{% if applies %} AND {{ applies }}{% endif %}
{{ ";" if loop.last else "UNION ALL" }}
{% endfor %}

CREATE VIEW repairs AS
SELECT r.name AS replay, s.number AS run, n.name AS agent, s.trading_day
FROM {{ runs }}
JOIN mss_repair x ON x.schedule_id = s.schedule_id
JOIN mss_agent n ON n.replay_id = r.id AND n.agent = x.agent;

CREATE VIEW market_schedules AS
SELECT r.name AS replay, s.number AS run, n.name AS agent, CAST('energy' AS TEXT) AS product,
  {{ interval }}, x.mw, s.trading_day
FROM {{ runs }} {{ steps("agent", "market_step", "s.market_schedule_id") }}
UNION ALL
SELECT r.name, s.number, {{ award_figures }}, s.trading_day
FROM {{ runs }} {{ awards("s.market_schedule_id") }};

CREATE VIEW lost_opportunity AS
SELECT r.name AS replay, s.number AS run, n.name AS agent, n.kind AS agent_kind, x.amount,
  s.trading_day
FROM {{ runs }}
JOIN mss_lost_opportunity x ON x.schedule_id = s.schedule_id
JOIN mss_agent n ON n.replay_id = r.id AND n.agent = x.agent;

CREATE VIEW delivered AS
SELECT r.name AS replay, {{ agent_figures }}, s.trading_day, i.delivered_by AS run
FROM {{ days }} {{ steps("agent") }};

CREATE VIEW delivered_reserves AS
SELECT r.name AS replay, {{ award_figures }}, s.trading_day, i.delivered_by AS run
FROM {{ days }} {{ awards() }};

CREATE VIEW delivered_flows AS
SELECT r.name AS replay, {{ line_figures }}, s.trading_day, i.delivered_by AS run
FROM {{ days }} {{ steps("line") }};

CREATE VIEW real_time_prices AS
SELECT r.name AS replay, CAST('energy' AS TEXT) AS product, n.name AS location, {{ interval }},
  x.price, x.energy_part, x.price - x.energy_part AS congestion_part, s.trading_day,
  i.delivered_by AS run
FROM {{ days }} {{ steps("bus") }}
UNION ALL
SELECT r.name, n.name, n.location, {{ interval }}, x.price, CAST(NULL AS DOUBLE PRECISION), NULL,
  s.trading_day, i.delivered_by
FROM {{ days }} {{ steps("product") }};

CREATE VIEW shortfalls AS
SELECT r.name AS replay, e.system, s.trading_day, e.name AS settlement, n.name AS agent,
  {{ utc("i.start") }} AS interval_start, x.eligible_variable, x.eligible_no_load,
  x.eligible_commitment, x.revenue,
  x.eligible_variable + x.eligible_no_load + x.eligible_commitment - x.revenue AS shortfall,
  i.minutes, e.number AS settlement_number
FROM {{ settlements }}
{{ then_join }} mss_agent n ON n.replay_id = r.id
{{ then_join }} mss_shortfall x ON x.settlement_id = e.id AND x.agent = n.agent
LEFT JOIN mss_interval i ON i.schedule_id = s.schedule_id AND i.step = x.step;

CREATE VIEW uplift_shares AS
SELECT r.name AS replay, e.system, s.trading_day, e.name AS settlement, {{ interval }}, x.uplift,
  x.obligation_mwh,
  CASE x.basis
    WHEN 0 THEN 'interval' WHEN 1 THEN 'day' WHEN 2 THEN 'delivered_load' WHEN 3 THEN 'operator'
  END AS basis,
  e.number AS settlement_number
FROM {{ settlements }}
JOIN mss_uplift_share x ON x.settlement_id = e.id
LEFT JOIN mss_interval i ON i.schedule_id = s.schedule_id AND i.step = x.step;

CREATE VIEW charges AS
SELECT r.name AS replay, e.system, s.trading_day, e.name AS settlement, n.name AS agent, n.owner,
  n.kind AS agent_kind, {{ utc("i.start") }} AS interval_start, g.charge_type, x.quantity_mwh,
  x.price, {{ dollars("x.cents") }} AS amount, p.name AS product, i.minutes,
  e.number AS settlement_number
FROM {{ settlements }}
JOIN mss_posting g ON g.settlement_id = e.id
LEFT JOIN mss_product p ON p.replay_id = r.id AND p.product = g.product
{{ then_join }} mss_agent n ON n.replay_id = r.id
{{ then_join }} mss_ledger x ON x.posting_id = g.id AND x.agent = n.agent
LEFT JOIN mss_interval i ON i.schedule_id = s.schedule_id AND i.step = x.step;

CREATE VIEW agent_totals AS
SELECT r.name AS replay, CASE x.system WHEN 0 THEN 'two' WHEN 1 THEN 'multi' END AS system,
  s.trading_day, n.name AS agent, n.owner, n.kind AS agent_kind, {{ dollars("x.net") }} AS net,
  d.cost, {{ dollars("x.net") }} - d.cost AS profit,
  {% for type in charge_types %}{{ dollars("x." + type) }} AS {{ type }}, {% endfor %}
  d.energy_mwh, d.emissions_t, d.curtailed_mwh, d.unserved_mwh
FROM {{ days }}
JOIN mss_agent n ON n.replay_id = r.id
JOIN mss_agent_day d ON d.schedule_id = s.schedule_id AND d.agent = n.agent
JOIN mss_agent_total x ON x.schedule_id = s.schedule_id AND x.system IN (0, 1) AND x.agent = n.agent;

CREATE VIEW day_totals AS
SELECT r.name AS replay, s.trading_day, SUM(d.cost) AS offered_cost,
  SUM(d.unserved_mwh) AS unserved_mwh, SUM(d.cost + d.unserved_cost) AS system_cost,
  SUM(d.emissions_t) AS emissions_t, SUM(d.curtailed_mwh) AS curtailed_mwh, s.surplus_mwh,
  s.residual_uplift
FROM {{ days }} JOIN mss_agent_day d ON d.schedule_id = s.schedule_id
GROUP BY r.name, s.trading_day, s.surplus_mwh, s.residual_uplift;

{#- A figure of replay `of`, summed over its days and over the agents `x` that meet a test. #}
{% macro total(figure, of, table="agent_day", test="1 = 1") -%}
  (SELECT SUM({{ figure }}) FROM mss_day s JOIN mss_{{ table }} x ON x.schedule_id = s.schedule_id
    WHERE s.replay_id = {{ of }}.id AND {{ test }})
{%- endmacro %}
{% macro system_cost(of) %}{{ total("x.cost + x.unserved_cost", of) }}{% endmacro %}
{% macro net(of) -%}
  {{ total("x.net", of, "agent_total", "x.system = y.system AND x.agent = n.agent") }}
{%- endmacro %}

CREATE VIEW incentives AS
SELECT r.name AS replay, n.name AS agent, v.name AS variant, k.corrected_at, k.delay_minutes,
  CASE y.system WHEN 0 THEN 'two' WHEN 1 THEN 'multi' END AS system,
  {{ dollars(net("v")) }} AS net, {{ dollars("(" + net("v") + " - " + net("r") + ")") }} AS change,
  {{ system_cost("v") }} AS system_cost,
  {{ system_cost("v") }} - {{ system_cost("r") }} AS system_cost_change
FROM mss_replay r
JOIN mss_variant k ON k.replay_id = r.id
JOIN mss_replay v ON v.id = k.variant_id
JOIN mss_agent n ON n.replay_id = r.id AND n.agent = k.agent
CROSS JOIN (SELECT 0 AS system UNION ALL SELECT 1) y
WHERE r.complete AND v.complete;

{% set renewables %}SELECT agent FROM mss_agent WHERE replay_id = c.id AND kind = 'renewable'{% endset %}
{#- `c` is the member's replay once that is complete. #}
CREATE VIEW sweeps AS
SELECT m.study, m.name AS member, m.number, r.name AS replay,
  CASE WHEN r.complete THEN 'complete' WHEN m.error IS NULL THEN 'unfinished' ELSE 'failed' END
    AS status,
  CASE WHEN c.id IS NULL THEN m.error END AS error, m.parameters, r.case_name, r.first_day, r.days,
  r.design, r.pricing, r.notice_rule, m.corrections, m.seed, {{ system_cost("c") }} AS system_cost,
  {% for figure in ["emissions_t", "curtailed_mwh", "unserved_mwh"] -%}
  {{ total("x." + figure, "c") }} AS {{ figure }},
  {% endfor -%}
  {% for system in ["two", "multi"] -%}
  {% set own = "x.system = %d" % loop.index0 -%}
  {{ dollars(total("x.uplift_credit", "c", "agent_total", own)) }} AS uplift_{{ system }},
  {{ dollars(total("x.net", "c", "agent_total", own + " AND x.agent IN (" + renewables + ")")) }}
    AS renewables_net_{{ system }},
  {% endfor -%}
  (SELECT MAX(gap) FROM mss_run WHERE replay_id = c.id) AS widest_gap
FROM mss_member m
LEFT JOIN mss_replay r ON r.id = m.replay_id
LEFT JOIN mss_replay c ON c.id = m.replay_id AND c.complete
WHERE m.fingerprint IS NULL;

CREATE VIEW draws AS
SELECT m.study, m.name AS member, m.number, m.parameters, x.seed, x.system_cost, x.emissions_t,
  x.curtailed_mwh, x.surplus_mwh, x.unserved_mwh
FROM mss_member m JOIN mss_draw x ON x.member_id = m.id;
