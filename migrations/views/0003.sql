{#- The views that revision 0003 changes, as a Jinja template for both databases. -#}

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

{#- PostgreSQL keeps a replaced view's grants, and the views that users have built on it. #}
{% macro replace(view) -%}
  {% if sqlite %}DROP VIEW {{ view }};
CREATE{% else %}CREATE OR REPLACE{% endif %} VIEW {{ view }} AS
{%- endmacro %}

{% set agent_figures -%}
  n.name AS agent, {{ interval }}, CASE WHEN n.kind = 'unit' THEN x.committed END AS committed,
  x.mw, x.available_mw, x.level_mwh, n.kind AS agent_kind
{%- endset %}
{% set instructed -%}
  CASE WHEN n.kind = 'unit' THEN COALESCE(x.instructed_mw, x.mw) END AS instructed_mw
{%- endset %}

{{ replace("replays") }}
SELECT r.name AS replay, r.case_name, r.design, r.pricing, r.solver,
  CASE WHEN r.complete THEN 'complete' ELSE 'unfinished' END AS status,
  r.notice_rule, r.cost_basis, r.timezone, r.first_day, r.days, r.source, r.id AS number,
  {{ utc("r.created_at") }} AS created_at, r.fingerprint, r.versions, r.rules, r.uplift_allocation
FROM mss_replay r
WHERE NOT r.hidden;

{{ replace("schedules") }}
SELECT r.name AS replay, s.number AS run, {{ agent_figures }}, s.trading_day, {{ instructed }}
FROM {{ runs }} {{ steps("agent") }};

{{ replace("delivered") }}
SELECT r.name AS replay, {{ agent_figures }}, s.trading_day, i.delivered_by AS run,
  {{ instructed }}
FROM {{ days }} {{ steps("agent") }};

{#- Less than a watt is the solver's tolerance, not a slack. #}
{{ replace("slacks") }}
{% for kind, of, table, mw, applies in [
  ("unserved", "agent", "agent_step", "COALESCE(x.firm_mw, x.available_mw) + x.mw",
    "n.kind = 'load' AND (n.bid IS NULL OR x.firm_mw IS NOT NULL)"),
  ("surplus", "bus", "bus_step", "x.surplus_mw", none),
  ("reserve_short", "product", "product_step", "x.short_mw", none),
  ("overload", "line", "line_step", "ABS(x.mw) - n.limit_mw", "n.limit_mw IS NOT NULL"),
  ("storage_short", "agent", "storage_short", "x.mwh * 60 / i.minutes", none),
] -%}
SELECT r.name AS replay, s.number AS run, CAST('{{ kind }}' AS TEXT) AS kind, n.name,
  {{ interval }}, {{ mw }} AS mw, s.trading_day
FROM {{ runs }}
{{ then_join }} mss_{{ of }} n ON n.replay_id = r.id
{{ then_join }} mss_{{ table }} x ON x.schedule_id = s.schedule_id AND x.{{ of }} = n.{{ of }}
{{ then_join }} mss_interval i ON i.schedule_id = s.schedule_id AND i.step = x.step
WHERE {{ mw }} > 1e-6{% if applies %} AND {{ applies }}{% endif %}
{{ ";" if loop.last else "UNION ALL" }}
{% endfor %}

{{ replace("shortfalls") }}
SELECT r.name AS replay, e.system, s.trading_day, e.name AS settlement, n.name AS agent,
  {{ utc("i.start") }} AS interval_start, x.eligible_variable, x.eligible_no_load,
  x.eligible_commitment, x.revenue,
  x.eligible_variable + x.eligible_no_load + x.eligible_commitment - x.revenue - x.own_loss
    AS shortfall,
  i.minutes, e.number AS settlement_number, x.own_loss, x.own_mwh
FROM {{ settlements }}
{{ then_join }} mss_agent n ON n.replay_id = r.id
{{ then_join }} mss_shortfall x ON x.settlement_id = e.id AND x.agent = n.agent
LEFT JOIN mss_interval i ON i.schedule_id = s.schedule_id AND i.step = x.step;

{{ replace("uplift_shares") }}
SELECT r.name AS replay, e.system, s.trading_day, e.name AS settlement, {{ interval }}, x.uplift,
  x.obligation_mwh,
  CASE x.basis
    WHEN 0 THEN 'interval' WHEN 1 THEN 'day' WHEN 2 THEN 'delivered_load' WHEN 3 THEN 'operator'
    WHEN 4 THEN 'two_tier'
  END AS basis,
  e.number AS settlement_number, x.moved_mwh, x.second_tier
FROM {{ settlements }}
JOIN mss_uplift_share x ON x.settlement_id = e.id
LEFT JOIN mss_interval i ON i.schedule_id = s.schedule_id AND i.step = x.step;

{#- A product of -2 marks the second tier of uplift. #}
{{ replace("charges") }}
SELECT r.name AS replay, e.system, s.trading_day, e.name AS settlement, n.name AS agent, n.owner,
  n.kind AS agent_kind, {{ utc("i.start") }} AS interval_start, g.charge_type, x.quantity_mwh,
  x.price, {{ dollars("x.cents") }} AS amount, p.name AS product, i.minutes,
  e.number AS settlement_number,
  CASE WHEN g.product = -2 THEN 2 WHEN g.charge_type = 'uplift_charge' THEN 1 END AS tier
FROM {{ settlements }}
JOIN mss_posting g ON g.settlement_id = e.id
LEFT JOIN mss_product p ON p.replay_id = r.id AND p.product = g.product
{{ then_join }} mss_agent n ON n.replay_id = r.id
{{ then_join }} mss_ledger x ON x.posting_id = g.id AND x.agent = n.agent
LEFT JOIN mss_interval i ON i.schedule_id = s.schedule_id AND i.step = x.step;

{{ replace("agent_totals") }}
SELECT r.name AS replay, y.name AS system,
  s.trading_day, n.name AS agent, n.owner, n.kind AS agent_kind, {{ dollars("x.net") }} AS net,
  d.cost, {{ dollars("x.net") }} - d.cost AS profit,
  {% for type in charge_types %}{{ dollars("x." + type) }} AS {{ type }}, {% endfor %}
  d.energy_mwh, d.emissions_t, d.curtailed_mwh, d.unserved_mwh
FROM {{ days }}
JOIN mss_agent n ON n.replay_id = r.id
JOIN mss_agent_day d ON d.schedule_id = s.schedule_id AND d.agent = n.agent
JOIN mss_system y ON y.replay_id = r.id
{{ then_join }} mss_agent_total x
  ON x.schedule_id = s.schedule_id AND x.system = y.system AND x.agent = n.agent;

{#- A figure of replay `of`, summed over its days and over the agents `x` that meet a test. #}
{% macro total(figure, of, table="agent_day", test="1 = 1") -%}
  (SELECT SUM({{ figure }}) FROM mss_day s JOIN mss_{{ table }} x ON x.schedule_id = s.schedule_id
    WHERE s.replay_id = {{ of }}.id AND {{ test }})
{%- endmacro %}
{% macro system_cost(of) %}{{ total("x.cost + x.unserved_cost", of) }}{% endmacro %}
{% macro net(of) -%}
  {{ total("x.net", of, "agent_total", "x.system = y.system AND x.agent = n.agent") }}
{%- endmacro %}

{{ replace("incentives") }}
SELECT r.name AS replay, n.name AS agent, v.name AS variant, k.corrected_at, k.delay_minutes,
  y.name AS system,
  {{ dollars(net("v")) }} AS net, {{ dollars("(" + net("v") + " - " + net("r") + ")") }} AS change,
  {{ system_cost("v") }} AS system_cost,
  {{ system_cost("v") }} - {{ system_cost("r") }} AS system_cost_change
FROM mss_replay r
JOIN mss_variant k ON k.replay_id = r.id
JOIN mss_replay v ON v.id = k.variant_id
JOIN mss_agent n ON n.replay_id = r.id AND n.agent = k.agent
JOIN mss_system y ON y.replay_id = r.id
WHERE r.complete AND v.complete;
