{#- The view that revision 0005 changes, as a Jinja template for both databases. -#}

{% macro utc(minute) -%}
  {% if sqlite %}datetime({{ minute }} * 60, 'unixepoch')
  {%- else %}TIMESTAMP 'epoch' + {{ minute }} * INTERVAL '1 minute'{% endif %}
{%- endmacro %}

{#- SQLite keeps the order of a CROSS JOIN, and so narrows down before it seeks in a large table. #}
{% set then_join = "CROSS JOIN" if sqlite else "JOIN" %}

{% set interval %}{{ utc("i.start") }} AS interval_start, i.minutes{% endset %}
{% set runs %}mss_replay r JOIN mss_run s ON s.replay_id = r.id AND NOT r.hidden{% endset %}

{#- PostgreSQL keeps a replaced view's grants, and the views that users have built on it. #}
{% macro replace(view) -%}
  {% if sqlite %}DROP VIEW {{ view }};
CREATE{% else %}CREATE OR REPLACE{% endif %} VIEW {{ view }} AS
{%- endmacro %}

{#- Less than a watt is the solver's tolerance, not a slack. #}
{{ replace("slacks") }}
{% for kind, of, table, mw, applies in [
  ("unserved", "agent", "agent_step", "COALESCE(x.firm_mw, x.available_mw) + x.mw",
    "n.kind = 'load' AND (n.bid IS NULL OR x.firm_mw IS NOT NULL)"),
  ("surplus", "bus", "bus_step", "x.surplus_mw", none),
  ("unsupplied", "bus", "bus_step", "-x.surplus_mw", none),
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
