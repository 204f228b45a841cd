-- Keys and foreign keys are written as templates, with a slot for each name. So they follow a rename by any client.

-- What goes in each slot now. NULL if the constraint has lapsed, because its trigger or a column was dropped.
CREATE OR REPLACE FUNCTION {{store}}.names() RETURNS jsonb
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET quote_all_identifiers = off AS $$
DECLARE
  names jsonb := '{}';
  anchors integer := 0;
  anchor record;
  base regtype;
BEGIN
  PERFORM {{store}}.require_recent_snapshot();
  FOR anchor IN
    SELECT s.stxname AS name, split_part(s.stxname, '_', 1) AS side, c.oid::regclass AS relation, c.relkind, a.attcollation,
           format_type(a.atttypid, a.atttypmod) AS type, quote_ident(({{store}}.address(c.oid, a.attnum))[3]) AS column_name
    FROM pg_statistic_ext s
    JOIN pg_class c ON c.oid = s.stxrelid
    LEFT JOIN pg_depend d ON d.classid = s.tableoid AND d.objid = s.oid AND d.refobjsubid > 0
    LEFT JOIN pg_attribute a ON a.attrelid = c.oid AND a.attnum = d.refobjsubid
    WHERE s.stxnamespace = '{{store}}'::regnamespace
  LOOP
    anchors := anchors + 1;
    CONTINUE WHEN anchor.column_name IS NULL;
    -- COALESCE strips domains.
    EXECUTE format('SELECT pg_typeof(COALESCE((SELECT %s FROM ONLY %s LIMIT 0), NULL))', anchor.column_name, anchor.relation)
    INTO base;
    names := names || jsonb_build_object(
      anchor.side || '_table', anchor.relation::text,
      anchor.side || '_rows', CASE WHEN anchor.relkind = 'r' THEN 'ONLY ' ELSE '' END || anchor.relation::text,
      anchor.name, anchor.column_name,
      anchor.name || '.type', anchor.type,
      anchor.name || '.base', (SELECT typname FROM pg_type WHERE oid = base),
      -- The equality of enums does not accept a domain over one.
      anchor.name || '.cast', coalesce((SELECT '::' || base FROM pg_type WHERE oid = base AND typtype = 'e'), ''),
      anchor.name || '.collate', coalesce(' COLLATE ' || nullif(anchor.attcollation, 0)::regcollation, ''),
      anchor.name || '.equals', coalesce((
        SELECT format('OPERATOR(%s.%s)', o.oprnamespace::regnamespace, o.oprname)
        FROM pg_opclass k
        JOIN pg_am m ON m.oid = k.opcmethod AND m.amname = 'btree'
        JOIN pg_amop p ON p.amopfamily = k.opcfamily AND p.amoplefttype = base AND p.amoprighttype = base AND p.amopstrategy = 3
        JOIN pg_operator o ON o.oid = p.amopopr
        WHERE k.opcintype = base AND k.opcdefault AND o.oprnamespace <> 'pg_catalog'::regnamespace
      ), '='));
  END LOOP;

  IF anchors <> {{anchors}} OR {{store}}.constraint_name() IS NULL THEN RETURN NULL; END IF;
  IF NOT names @> {{period_types}} THEN
    RAISE object_not_in_prerequisite_state USING
      MESSAGE = format('constraint "%s" was made for another type of period', {{store}}.constraint_name()),
      HINT = format('Through atsql, run ALTER TABLE %s VALIDATE CONSTRAINT %I.',
                    {{store}}.anchored('own_table'), {{store}}.constraint_name());
  END IF;
  RETURN names;
END $$;

-- Called when a plan is made, and not again until it is made again.
CREATE OR REPLACE FUNCTION {{store}}.planned_names() RETURNS jsonb
LANGUAGE plpgsql IMMUTABLE AS 'BEGIN RETURN {{store}}.names(); END';

CREATE OR REPLACE FUNCTION {{store}}.fill(template text, names jsonb) RETURNS text
LANGUAGE sql IMMUTABLE STRICT SET search_path = pg_catalog, pg_temp AS $$
  SELECT string_agg(
    CASE WHEN n = 1 THEN part ELSE (names ->> split_part(part, '}', 1)) || substr(part, strpos(part, '}') + 1) END, '' ORDER BY n)
  FROM string_to_table(template, '@' || '{') WITH ORDINALITY AS parts (part, n)
$$;

-- In `message` and `detail`, %1$s is the constraint, %2$s its table and %3$s the table that it references.
-- The detail is given for each of `keys`, which are from the table on `side`: %4$s is the key, and %5$s its period.
-- Triggers call it in an assignment, since PERFORM would quote the whole call in the error's context.
CREATE OR REPLACE FUNCTION {{store}}.reject(code text, side text, message text, detail text, keys text[], periods text[])
RETURNS void LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  name text := {{store}}.constraint_name();
  own text[] := {{store}}.address({{store}}.anchored('own_table'));
  parent text := ({{store}}.address({{store}}.anchored('parent_table')))[2];
  columns text := (
    SELECT string_agg(value, ', ' ORDER BY key) FROM jsonb_each_text({{store}}.names()) WHERE key ~ ('^' || side || '_key_\d+$')
  );
BEGIN
  RAISE USING ERRCODE = code, CONSTRAINT = name, SCHEMA = own[1], TABLE = own[2],
    MESSAGE = format(message, name, own[2], parent),
    DETAIL = CASE WHEN {{store}}.writer_may_read({{store}}.anchored(side || '_table')) THEN {{store}}.listing(ARRAY(
      SELECT format(detail, name, own[2], parent, format('Key (%s)=(%s)', columns, key), btrim(period, '{}'))
      FROM unnest(keys, periods) AS offender (key, period)
    )) ELSE 'This role may not read the rows concerned.' END;
END $$;
