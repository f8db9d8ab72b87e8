

SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;

CREATE SCHEMA _rollwright;

SET default_tablespace = '';

SET default_table_access_method = heap;

CREATE TABLE _rollwright.history (
    id bigint NOT NULL,
    version text NOT NULL,
    path text NOT NULL,
    sheet_sha256 text NOT NULL,
    checksum text NOT NULL,
    state text NOT NULL,
    statements_done integer NOT NULL,
    prefix_checksum text NOT NULL,
    in_flight_line integer,
    in_flight_checksum text,
    applied_by text NOT NULL,
    workspace text NOT NULL,
    task text NOT NULL,
    run bigint NOT NULL,
    recorded_at timestamp with time zone DEFAULT clock_timestamp() NOT NULL,
    CONSTRAINT history_state_check CHECK ((state = ANY (ARRAY['APPLIED'::text, 'PARTIAL'::text, 'SKIPPED'::text, 'BASELINE'::text, 'BASELINE_UP_TO'::text])))
);

CREATE TABLE public.customer (
    id integer NOT NULL,
    name character varying(40) NOT NULL
);

CREATE TABLE public.purchase (
    id integer NOT NULL,
    customer_id integer,
    total numeric(8,2) DEFAULT 0,
    CONSTRAINT purchase_total_check CHECK ((total >= (0)::numeric))
);

CREATE VIEW public.spent AS
 SELECT customer.name,
    purchase.total
   FROM (public.customer
     JOIN public.purchase ON ((purchase.customer_id = customer.id)));

INSERT INTO _rollwright.history VALUES
	(1, '1', 'V1__customer.sql', '63f9540e08ef2454ac6f66f74abcd69a64696e53581e711aa49fb17c922b0ee2', '63f9540e08ef2454ac6f66f74abcd69a64696e53581e711aa49fb17c922b0ee2', 'APPLIED', 1, '', NULL, NULL, 'tokens/admin', '71d3d15f-2a82-4e11-a6b1-0d9fb540e9e4', 'projects/default/plans/1/rollout/stages/prod/tasks/6', 6, '2026-12-24 23:52:04.620941+00'),
	(2, '2', 'V2__rows.sql', 'a15f79d77f5607e44935879bfaaa001180947127e7af851070a37870cd7722f2', 'a15f79d77f5607e44935879bfaaa001180947127e7af851070a37870cd7722f2', 'APPLIED', 2, '', NULL, NULL, 'tokens/admin', '71d3d15f-2a82-4e11-a6b1-0d9fb540e9e4', 'projects/default/plans/1/rollout/stages/prod/tasks/7', 7, '2026-12-24 23:52:04.684739+00'),
	(3, '3', 'V3__fails.sql', 'a9109d80390ef47bb683afe38e3f20831829885d75d796c4ed0ababcc8beec7a', 'a9109d80390ef47bb683afe38e3f20831829885d75d796c4ed0ababcc8beec7a', 'SKIPPED', 0, '', NULL, NULL, 'tokens/admin', '71d3d15f-2a82-4e11-a6b1-0d9fb540e9e4', 'projects/default/plans/1/rollout/stages/prod/tasks/8', 13, '2026-12-24 23:52:07.505999+00'),
	(4, '4', 'V4__purchase.sql', '1197da70ef36f2fc3bed0ea0184cf7b1a3996616bcad11d5a3ace0e7db970dc1', '1197da70ef36f2fc3bed0ea0184cf7b1a3996616bcad11d5a3ace0e7db970dc1', 'APPLIED', 1, '', NULL, NULL, 'tokens/admin', '71d3d15f-2a82-4e11-a6b1-0d9fb540e9e4', 'projects/default/plans/1/rollout/stages/prod/tasks/9', 13, '2026-12-24 23:52:07.531196+00'),
	(5, '', 'R__view.sql', 'b8476c27d7db4493d78f818aa90c01d2943ce168939a08ef725cb242509f64e1', 'b8476c27d7db4493d78f818aa90c01d2943ce168939a08ef725cb242509f64e1', 'APPLIED', 1, '', NULL, NULL, 'tokens/admin', '71d3d15f-2a82-4e11-a6b1-0d9fb540e9e4', 'projects/default/plans/1/rollout/stages/prod/tasks/10', 14, '2026-12-24 23:52:07.585725+00');

INSERT INTO public.customer VALUES
	(1, 'Ada'),
	(2, 'Zoë');

ALTER TABLE ONLY _rollwright.history
    ADD CONSTRAINT history_pkey PRIMARY KEY (id);

ALTER TABLE ONLY public.customer
    ADD CONSTRAINT customer_pkey PRIMARY KEY (id);

ALTER TABLE ONLY public.purchase
    ADD CONSTRAINT purchase_pkey PRIMARY KEY (id);

CREATE INDEX customer_name ON public.customer USING btree (name);

ALTER TABLE ONLY public.purchase
    ADD CONSTRAINT purchase_customer_id_fkey FOREIGN KEY (customer_id) REFERENCES public.customer(id);

