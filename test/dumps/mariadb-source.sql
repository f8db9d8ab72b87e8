create table note (
  id int auto_increment primary key,
  body text,
  feeling enum('calm', 'it''s; fine') default 'calm',
  amount decimal(30, 10),
  edited timestamp null,
  size int as (char_length(body)) stored
) comment 'has; a -- comment # and a \\ too';
create table `odd; 日本` (note int, raw blob, foreign key (note) references note (id));
create table trail (id int auto_increment primary key, what varchar(40)) engine = MyISAM;
create table old (name varchar(20)) character set latin1;

delimiter //
create trigger stamp after insert on note for each row
begin
  -- a semicolon; inside
  insert into trail (what) values ('insert; é');
end//
create function twice(n int) returns int deterministic
begin
  if n > 0 then return n * 2; end if;
  return 0;
end//
set sql_mode = 'ANSI_QUOTES'//
create procedure tidy()
begin
  declare continue handler for sqlexception begin end;
  delete from "trail";
end//
set sql_mode = default//
delimiter ;

create view calm as select id, body from note where feeling = 'calm';
create event nightly on schedule every 1 day starts '2037-01-01' disable do call tidy();

insert into note (body, amount, edited) values
  ('tab\there, line\nbreak, return\r, back\\slash, nul\0', 12345678901234567890.0123456789, '2030-01-31 02:00'),
  ('日本語 😀 ''quoted''; -- no comment /* nor this */', null, null);
insert into `odd; 日本` values (1, x'00ff5c27');
insert into old values ('café');
