{#- The views that revision 0006 adds or changes, as a Jinja template for both databases. -#}

{% macro utc(minute) -%}
  {% if sqlite %}datetime({{ minute }} * 60, 'unixepoch')
  {%- else %}TIMESTAMP 'epoch' + {{ minute }} * INTERVAL '1 minute'{% endif %}
{%- endmacro %}

{% macro dollars(cents) -%}
  {{ cents }} {{ "/ 100.0" if sqlite else "* 0.01" }}
{%- endmacro %}

{#- PostgreSQL keeps a replaced view's grants, and the views that users have built on it. #}
{% macro replace(view) -%}
  {% if sqlite %}DROP VIEW {{ view }};
CREATE{% else %}CREATE OR REPLACE{% endif %} VIEW {{ view }} AS
{%- endmacro %}

{#- SQLite keeps the order of a CROSS JOIN, and so narrows down before it seeks in a large table. #}
{% set then_join = "CROSS JOIN" if sqlite else "JOIN" %}

{% set interval %}{{ utc("i.start") }} AS interval_start, i.minutes{% endset %}

{#- `s` is a stored run, or a day of a complete replay. #}
{% set runs %}mss_replay r JOIN mss_run s ON s.replay_id = r.id AND NOT r.hidden{% endset %}
{% set days %}mss_replay r JOIN mss_day s ON s.replay_id = r.id AND r.complete{% endset %}
{% set settlements %}{{ days }} JOIN mss_settlement e ON e.schedule_id = s.schedule_id{% endset %}

{#- Each agent, bus or line `n` in each interval `i`. #}
{% macro each(kind) -%}
  {{ then_join }} mss_{{ kind }} n ON n.replay_id = r.id
    {%- if kind == "agent" %} AND n.kind <> 'operator'{% endif %}
  {{ then_join }} mss_interval i ON i.schedule_id = s.schedule_id
{%- endmacro %}

{#- The same with its row `x` of a table that is not packed. #}
{% macro steps(kind, table, schedule="s.schedule_id") -%}
  {{ then_join }} mss_{{ kind }} n ON n.replay_id = r.id
  {{ then_join }} mss_{{ table }} x ON x.schedule_id = {{ schedule }} AND x.{{ kind }} = n.{{ kind }}
  {{ then_join }} mss_interval i ON i.schedule_id = {{ schedule }} AND i.step = x.step
{%- endmacro %}

{#- One cell of a packed figure. It is looked up only if a query uses it. #}
{% macro cell(figure, position) -%}
  {%- set at %}({{ position }} * i.steps + i.step){% endset -%}
  (SELECT CASE {{ at }} >> 3 & 7 {% for eight in range(8) -%}
    WHEN {{ eight }} THEN CASE {{ at }} & 7 {% for one in range(8) -%}
      WHEN {{ one }} THEN c{{ 8 * eight + one }} {% endfor %}END {% endfor %}END / scale
  FROM mss_figure f
  WHERE f.schedule_id = s.schedule_id AND f.figure = {{ figures.index(figure) }}
    AND f.chunk = {{ at }} >> 6)
{%- endmacro %}

{#- Each step that the row `x` stands for. #}
{% set repeated %}{{ then_join }} mss_repeat k ON k.repeats = x.repeats{% endset %}
{% macro repeated_interval(schedule="s.schedule_id") -%}
  mss_interval i ON i.schedule_id = {{ schedule }} AND i.step = x.step + k.later
{%- endmacro %}

{% macro awards(schedule="s.schedule_id") -%}
  {{ then_join }} mss_agent n ON n.replay_id = r.id
  {{ then_join }} mss_award x ON x.schedule_id = {{ schedule }} AND x.agent = n.agent
  {{ then_join }} mss_product p ON p.replay_id = r.id AND p.product = x.product
  {{ repeated }} {{ then_join }} {{ repeated_interval(schedule) }}
{%- endmacro %}
{% set award_figures %}n.name AS agent, p.name AS product, {{ interval }}, x.mw{% endset %}

{#- What each figure is where its cell is null. #}
{% set mw = cell("mw", "n.agent") %}
{% set agent_figures -%}
  n.name AS agent, {{ interval }},
  CASE WHEN n.kind = 'unit' THEN COALESCE({{ cell("committed", "n.agent") }}, {{ mw }}) > 0 END
    AS committed,
  {{ mw }} AS mw,
  COALESCE({{ cell("available_mw", "n.agent") }}, n.capacity_mw, ABS({{ mw }})) AS available_mw,
  CASE WHEN n.kind = 'storage' THEN {{ cell("level_mwh", "n.agent") }} END AS level_mwh,
  n.kind AS agent_kind
{%- endset %}
{% set instructed -%}
  CASE WHEN n.kind = 'unit' THEN COALESCE({{ cell("instructed_mw", "n.agent") }}, {{ mw }}) END
    AS instructed_mw
{%- endset %}
{% set energy_part -%}
  COALESCE({{ cell("energy_part", "n.bus") }}, {{ cell("energy_part", "0") }})
{%- endset %}
{% set price %}COALESCE({{ cell("price", "n.bus") }}, {{ energy_part }}){% endset %}
{% set price_parts -%}
  {{ energy_part }} AS energy_part,
  COALESCE({{ cell("price", "n.bus") }} - {{ energy_part }}, 0.0) AS congestion_part
{%- endset %}
{% set line_price %}COALESCE({{ cell("line_price", "n.line") }}, 0.0){% endset %}
{% set line_figures -%}
  n.name AS line, n.from_bus, n.to_bus, {{ interval }}, {{ cell("flow_mw", "n.line") }} AS mw,
  n.limit_mw, {{ line_price }} AS price
{%- endset %}

{{ replace("schedules") }}
SELECT r.name AS replay, s.number AS run, {{ agent_figures }}, s.trading_day, {{ instructed }}
FROM {{ runs }} {{ each("agent") }};

{{ replace("delivered") }}
SELECT r.name AS replay, {{ agent_figures }}, s.trading_day, i.delivered_by AS run,
  {{ instructed }}
FROM {{ days }} {{ each("agent") }};

{{ replace("reserve_awards") }}
SELECT r.name AS replay, s.number AS run, {{ award_figures }}, s.trading_day
FROM {{ runs }} {{ awards() }};

{{ replace("delivered_reserves") }}
SELECT r.name AS replay, {{ award_figures }}, s.trading_day, i.delivered_by AS run
FROM {{ days }} {{ awards() }};

{{ replace("market_schedules") }}
SELECT r.name AS replay, s.number AS run, n.name AS agent, CAST('energy' AS TEXT) AS product,
  {{ interval }}, x.mw, s.trading_day
FROM {{ runs }} {{ steps("agent", "market_step", "s.market_schedule_id") }}
UNION ALL
SELECT r.name, s.number, {{ award_figures }}, s.trading_day
FROM {{ runs }} {{ awards("s.market_schedule_id") }};

{{ replace("prices") }}
SELECT r.name AS replay, s.number AS run, CAST('energy' AS TEXT) AS product, n.name AS location,
  {{ interval }}, {{ price }} AS price,
  COALESCE({{ cell("marginal_price", "n.bus") }}, {{ price }}) AS marginal_price,
  {{ price_parts }}, s.trading_day
FROM {{ runs }} {{ each("bus") }}
UNION ALL
SELECT r.name, s.number, n.name, n.location, {{ interval }}, x.price, x.marginal_price,
  CAST(NULL AS DOUBLE PRECISION), NULL, s.trading_day
FROM {{ runs }} {{ steps("product", "product_step") }};

{{ replace("real_time_prices") }}
SELECT r.name AS replay, CAST('energy' AS TEXT) AS product, n.name AS location, {{ interval }},
  {{ price }} AS price, {{ price_parts }}, s.trading_day, i.delivered_by AS run
FROM {{ days }} {{ each("bus") }}
UNION ALL
SELECT r.name, n.name, n.location, {{ interval }}, x.price, CAST(NULL AS DOUBLE PRECISION), NULL,
  s.trading_day, i.delivered_by
FROM {{ days }} {{ steps("product", "product_step") }};

{{ replace("flows") }}
SELECT r.name AS replay, s.number AS run, {{ line_figures }},
  COALESCE({{ cell("line_marginal_price", "n.line") }}, {{ line_price }}) AS marginal_price,
  s.trading_day
FROM {{ runs }} {{ each("line") }};

{{ replace("delivered_flows") }}
SELECT r.name AS replay, {{ line_figures }}, s.trading_day, i.delivered_by AS run
FROM {{ days }} {{ each("line") }};

{#- Less than a watt is the solver's tolerance, not a slack. #}
{{ replace("slacks") }}
{% for kind, of, table, member, mw, applies in [
  ("unserved", "agent", "slack", "member", "x.mw", "x.kind = 0"),
  ("surplus", "bus", "slack", "member", "x.mw", "x.kind = 1"),
  ("unsupplied", "bus", "slack", "member", "x.mw", "x.kind = 2"),
  ("reserve_short", "product", "product_step", "product", "x.short_mw", none),
  ("overload", "line", "slack", "member", "x.mw", "x.kind = 3"),
  ("storage_short", "agent", "storage_short", "agent", "x.mwh * 60 / i.minutes", none),
] -%}
SELECT r.name AS replay, s.number AS run, CAST('{{ kind }}' AS TEXT) AS kind, n.name,
  {{ interval }}, {{ mw }} AS mw, s.trading_day
FROM {{ runs }}
{{ then_join }} mss_{{ table }} x ON x.schedule_id = s.schedule_id
{{ then_join }} mss_{{ of }} n ON n.replay_id = r.id AND n.{{ of }} = x.{{ member }}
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
{{ repeated }} LEFT JOIN {{ repeated_interval() }};

{#- A product of -2 marks the second tier of uplift. #}
{{ replace("charges") }}
SELECT r.name AS replay, e.system, s.trading_day, e.name AS settlement, n.name AS agent, n.owner,
  n.kind AS agent_kind, {{ utc("i.start") }} AS interval_start, g.charge_type, x.quantity_mwh,
  x.price, {{ dollars("(x.cents + (x.odd_cents >> k.later & 1))") }} AS amount, p.name AS product,
  i.minutes, e.number AS settlement_number,
  CASE WHEN g.product = -2 THEN 2 WHEN g.charge_type = 'uplift_charge' THEN 1 END AS tier
FROM {{ settlements }}
JOIN mss_posting g ON g.settlement_id = e.id
LEFT JOIN mss_product p ON p.replay_id = r.id AND p.product = g.product
{{ then_join }} mss_agent n ON n.replay_id = r.id
{{ then_join }} mss_ledger x ON x.posting_id = g.id AND x.agent = n.agent
{{ repeated }} LEFT JOIN {{ repeated_interval() }};

{% set settled_days -%}
  (SELECT CAST(COUNT(*) AS INTEGER) FROM mss_day s
  WHERE s.replay_id = r.id AND s.trading_day BETWEEN b.first_day AND b.last_day)
{%- endset %}
CREATE VIEW blocks AS
SELECT r.name AS replay, b.number AS block, b.first_day, b.last_day, b.warm_up_days,
  CASE WHEN {{ settled_days }} = b.days THEN 'complete'
    WHEN b.error IS NULL THEN 'unfinished' ELSE 'failed' END AS status,
  {{ settled_days }} AS settled_days, b.failed_day, b.error
FROM mss_replay r JOIN mss_block b ON b.replay_id = r.id
WHERE NOT r.hidden;

CREATE VIEW totals_so_far AS
SELECT r.name AS replay, y.name AS system, s.trading_day, n.name AS agent, n.owner,
  n.kind AS agent_kind, {{ dollars("x.net") }} AS net, d.cost,
  {{ dollars("x.net") }} - d.cost AS profit, d.energy_mwh
FROM mss_replay r JOIN mss_day s ON s.replay_id = r.id AND NOT r.hidden
JOIN mss_agent n ON n.replay_id = r.id
JOIN mss_agent_day d ON d.schedule_id = s.schedule_id AND d.agent = n.agent
JOIN mss_system y ON y.replay_id = r.id
{{ then_join }} mss_agent_total x
  ON x.schedule_id = s.schedule_id AND x.system = y.system AND x.agent = n.agent;
