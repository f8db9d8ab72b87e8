create schema "Odd; Schema";
create type mood as enum ('calm', 'it''s; fine');
create domain positive as int check (value > 0);

create table note (
  id int generated always as identity primary key,
  body text,
  feeling mood default 'calm',
  amount positive,
  raw bytea,
  tags text[],
  extra jsonb,
  edited timestamptz,
  size int generated always as (length(body)) stored
);
create table "Odd; Schema"."日本" (day date not null, note int references note) partition by range (day);
create table "Odd; Schema".rest partition of "Odd; Schema"."日本" default;
create table trail (id serial, what text);
create index on note using gin (extra) where body <> ';';
comment on table note is 'has; a -- comment $$ and a \ too';

create function stamp() returns trigger language plpgsql as $body$
begin
  -- a semicolon; and $$ inside
  insert into public.trail (what) values (tg_op || ';');
  return new;
end $body$;
create trigger stamp after insert or update on note for each row execute function stamp();

create function twice(n int) returns int language sql
begin atomic
  select case when n > 0 then n * 2 else 0 end;
end;
create procedure tidy() language plpgsql as $$ begin delete from trail; commit; end $$;

create view calm as select id, body from note where feeling = 'calm';
create rule both_ways as on insert to calm do instead (
  insert into note (body) values (new.body);
  insert into trail (what) values ('rule')
);
alter table note enable row level security;
create policy everyone on note using (true);

insert into note (body, amount, raw, tags, extra, edited) values
  (e'tab\there, line\nbreak, return\r, back\\slash', 1, '\x00ff5c2e', '{a,"b c",NULL}', '{"k": "é"}', '2030-01-31 02:00Z'),
  ('\.', null, null, null, null, null),
  ('日本語 😀 ''quoted''; -- no comment', 2, '', '{}', 'null', 'infinity');
insert into "Odd; Schema"."日本" values ('2030-01-01', 1);
create materialized view sizes as select sum(size) from note;
