{#- The views that revision 0008 adds or changes, as a Jinja template for both databases. -#}
{% import "0006.sql" as was with context %}
{% set then_join = was.then_join %}
{% set loss_part %}COALESCE({{ was.cell("loss_part", "n.bus") }}, 0.0){% endset %}
{% set price_parts -%}
  {{ was.energy_part }} AS energy_part,
  COALESCE({{ was.cell("price", "n.bus") }} - {{ was.energy_part }}, 0.0) - {{ loss_part }}
    AS congestion_part
{%- endset %}
{% set flow %}{{ was.cell("flow_mw", "n.line") }}{% endset %}
{% set limit %}COALESCE({{ was.cell("line_limit_mw", "n.line") }}, n.limit_mw){% endset %}
{% set line_figures -%}
  n.name AS line, n.from_bus, n.to_bus, {{ was.interval }}, {{ flow }} AS mw,
  {{ limit }} AS limit_mw, {{ was.line_price }} AS price
{%- endset %}
{% set line_marginal_price -%}
  COALESCE({{ was.cell("line_marginal_price", "n.line") }}, {{ was.line_price }})
{%- endset %}
{% set loss -%}
  CASE WHEN n.loss_per_mw2 > 0 THEN n.loss_per_mw2 * {{ flow }} * {{ flow }} ELSE 0.0 END AS loss_mw
{%- endset %}

{#- The line `l` or the interface `f` that is the element of a row `x`. #}
{% macro element(column="x.element") -%}
  LEFT JOIN mss_line l ON l.replay_id = r.id AND l.line = {{ column }}
  LEFT JOIN mss_interface f ON f.replay_id = r.id AND f.element = {{ column }}
{%- endmacro %}
{% set contingency -%}
  LEFT JOIN mss_contingency c ON c.replay_id = r.id AND c.contingency = x.contingency
{%- endset %}

{{ was.replace("prices") }}
SELECT r.name AS replay, s.number AS run, CAST('energy' AS TEXT) AS product, n.name AS location,
  {{ was.interval }}, {{ was.price }} AS price,
  COALESCE({{ was.cell("marginal_price", "n.bus") }}, {{ was.price }}) AS marginal_price,
  {{ price_parts }}, s.trading_day, {{ loss_part }} AS loss_part
FROM {{ was.runs }} {{ was.each("bus") }}
UNION ALL
SELECT r.name, s.number, n.name, n.location, {{ was.interval }}, x.price, x.marginal_price,
  CAST(NULL AS DOUBLE PRECISION), NULL, s.trading_day, NULL
FROM {{ was.runs }} {{ was.steps("product", "product_step") }};

{{ was.replace("real_time_prices") }}
SELECT r.name AS replay, CAST('energy' AS TEXT) AS product, n.name AS location, {{ was.interval }},
  {{ was.price }} AS price, {{ price_parts }}, s.trading_day, i.delivered_by AS run,
  {{ loss_part }} AS loss_part
FROM {{ was.days }} {{ was.each("bus") }}
UNION ALL
SELECT r.name, n.name, n.location, {{ was.interval }}, x.price, CAST(NULL AS DOUBLE PRECISION),
  NULL, s.trading_day, i.delivered_by, NULL
FROM {{ was.days }} {{ was.steps("product", "product_step") }};

{{ was.replace("flows") }}
SELECT r.name AS replay, s.number AS run, {{ line_figures }},
  {{ line_marginal_price }} AS marginal_price, s.trading_day, {{ loss }}
FROM {{ was.runs }} {{ was.each("line") }};

{{ was.replace("delivered_flows") }}
SELECT r.name AS replay, {{ line_figures }}, s.trading_day, i.delivered_by AS run, {{ loss }}
FROM {{ was.days }} {{ was.each("line") }};

{% for view, source, run, has_marginal in [
  ("binding_limits", was.runs, "s.number", true),
  ("real_time_limits", was.days, "i.delivered_by", false),
] -%}
{% set price = line_marginal_price if has_marginal else was.line_price -%}
{% set available = was.cell("line_available_mw", "n.line") -%}
CREATE VIEW {{ view }} AS
SELECT r.name AS replay, {{ run }} AS run, n.name AS line, CAST(NULL AS TEXT) AS contingency,
  {{ was.interval }}, {{ flow }} AS mw,
  CASE WHEN n.reverse_limit_mw IS NULL OR {{ was.line_price }} + {{ price }} > 0 THEN {{ limit }}
    WHEN {{ available }} < n.reverse_limit_mw THEN {{ available }}
    ELSE n.reverse_limit_mw END AS limit_mw,
  {{ was.line_price }} AS price, {% if has_marginal %}{{ price }} AS marginal_price,{% endif %}
  s.trading_day
FROM {{ source }} {{ was.each("line") }}
WHERE {{ was.line_price }} <> 0{% if has_marginal %} OR {{ price }} <> 0{% endif %}
UNION ALL
SELECT r.name, {{ run }}, COALESCE(l.name, f.name), c.name, {{ was.interval }}, x.mw, x.limit_mw,
  x.sign * x.price, {% if has_marginal %}x.sign * x.marginal_price,{% endif %} s.trading_day
FROM {{ source }}
{{ then_join }} mss_limit x ON x.schedule_id = s.schedule_id
{{ then_join }} mss_interval i ON i.schedule_id = s.schedule_id AND i.step = x.step
{{ element() }} {{ contingency }};
{% endfor %}

{% for view, source, run in [
  ("interface_flows", was.runs, "s.number"),
  ("delivered_interface_flows", was.days, "i.delivered_by"),
] -%}
CREATE VIEW {{ view }} AS
SELECT r.name AS replay, {{ run }} AS run, n.name AS interface, {{ was.interval }},
  {{ was.cell("interface_mw", "n.interface") }} AS mw, n.limit_mw,
  COALESCE(n.reverse_limit_mw, n.limit_mw) AS reverse_limit_mw, s.trading_day
FROM {{ source }} {{ was.each("interface") }};
{% endfor %}

{#- A contingency of -2 marks a line that is itself out of service. #}
CREATE VIEW congestion_rents AS
SELECT r.name AS replay, e.system, s.trading_day, e.name AS settlement,
  COALESCE(l.name, f.name) AS line, c.name AS contingency, {{ was.interval }},
  x.mwh AS quantity_mwh, x.dollars AS rent, x.contingency <> -2 AS in_service,
  e.number AS settlement_number
FROM {{ was.settlements }}
{{ then_join }} mss_rent x ON x.settlement_id = e.id
{{ then_join }} mss_interval i ON i.schedule_id = s.schedule_id AND i.step = x.step
{{ element() }} {{ contingency }};

{#- Less than a watt is the solver's tolerance, not a slack. #}
{{ was.replace("slacks") }}
{% for kind, of, table, member, mw, applies in [
  ("unserved", "agent", "slack", "member", "x.mw", "x.kind = 0"),
  ("surplus", "bus", "slack", "member", "x.mw", "x.kind = 1"),
  ("unsupplied", "bus", "slack", "member", "x.mw", "x.kind = 2"),
  ("reserve_short", "product", "product_step", "product", "x.short_mw", none),
  ("overload", "line", "slack", "member", "x.mw", "x.kind = 3"),
  ("overload", "interface", "slack", "member", "x.mw", "x.kind = 3"),
  ("storage_short", "agent", "storage_short", "agent", "x.mwh * 60 / i.minutes", none),
] -%}
SELECT r.name AS replay, s.number AS run, CAST('{{ kind }}' AS TEXT) AS kind, n.name,
  {{ was.interval }}, {{ mw }} AS mw, s.trading_day
FROM {{ was.runs }}
{{ then_join }} mss_{{ table }} x ON x.schedule_id = s.schedule_id
{{ then_join }} mss_{{ of }} n
  ON n.replay_id = r.id AND n.{{ "element" if of == "interface" else of }} = x.{{ member }}
{{ then_join }} mss_interval i ON i.schedule_id = s.schedule_id AND i.step = x.step
WHERE {{ mw }} > 1e-6{% if applies %} AND {{ applies }}{% endif %}
{{ ";" if loop.last else "UNION ALL" }}
{% endfor %}

{% macro totals(types) -%}
  {% for type in types.split() %}, {{ was.dollars("x." + type) }} AS {{ type }}{% endfor %}
{%- endmacro %}
{{ was.replace("agent_totals") }}
SELECT r.name AS replay, y.name AS system, s.trading_day, n.name AS agent, n.owner,
  n.kind AS agent_kind, {{ was.dollars("x.net") }} AS net, d.cost,
  {{ was.dollars("x.net") }} - d.cost AS profit
  {{ totals("energy reserve reserve_charge uplift_credit uplift_charge cmsc_credit cmsc_charge") }}
  {{ totals("reallocation_credit reallocation_charge congestion_rent surplus_energy rounding") }},
  d.energy_mwh, d.emissions_t, d.curtailed_mwh, d.unserved_mwh
  {{ totals("congestion_shortfall loss_surplus") }}
FROM {{ was.days }}
JOIN mss_agent n ON n.replay_id = r.id
JOIN mss_agent_day d ON d.schedule_id = s.schedule_id AND d.agent = n.agent
JOIN mss_system y ON y.replay_id = r.id
{{ then_join }} mss_agent_total x
  ON x.schedule_id = s.schedule_id AND x.system = y.system AND x.agent = n.agent;
