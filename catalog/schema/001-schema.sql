CREATE SCHEMA IF NOT EXISTS atsql;
COMMENT ON SCHEMA atsql IS 'Temporal SQL. Managed by atsql; do not edit.';

-- Nobody but the installer may create objects here.
GRANT USAGE ON SCHEMA atsql TO PUBLIC;
