/**
 * pt-online-schema-change makes its copy from the text of SHOW CREATE TABLE, which is not exact. The
 * server writes "?" for a four-byte character in a default or an ENUM, and one binary default makes
 * Perl misread all other text. This plugin has the server make the copy, while it is still empty.
 *
 * LIKE leaves out foreign keys and the AUTO_INCREMENT counter, and MySQL renames the checks. Those
 * are taken from the tool's own copy. It also leaves out a directory, so such a table keeps the
 * tool's copy, if nothing in its text can have been changed.
 */
export const PT_PLUGIN = String.raw`
package pt_online_schema_change_plugin;
use strict;
use warnings;

sub new { my ($class, %args) = @_; return bless {%args}, $class; }

sub init { my ($self, %args) = @_; $self->{table} = $args{orig_tbl}{name}; }

sub after_create_new_table {
  my ($self, %args) = @_;
  my ($dbh, $table, $copy) = ($self->{cxn}->dbh(), $self->{table}, $args{new_tbl}{name});
  my $definition = sub { ($dbh->selectrow_array("SHOW CREATE TABLE $copy"))[1] };
  my $alter = sub { $dbh->do("ALTER TABLE $copy " . join(", ", @_)) if @_ };
  my $made = $definition->();

  if ($made =~ /\b(?:DATA|INDEX) DIRECTORY ?= ?'/) {
    return if $made !~ /[^\x01-\x7f]|\?/;
    die "The table has a directory of its own and text outside ASCII, so its copy would not be exact\n";
  }

  $dbh->do("DROP TABLE $copy");
  $dbh->do("CREATE TABLE $copy LIKE $table");

  my $constraint = qr/^ +CONSTRAINT (\x60(?:[^\x60]|\x60\x60)+\x60) (CHECK|FOREIGN KEY) (.*?),?$/m;
  my $keeps_checks = ($dbh->selectrow_array("SELECT VERSION()"))[0] =~ /MariaDB/;
  my $like = $definition->();
  my @clauses;

  while ($like =~ /$constraint/g) {
    push @clauses, "DROP CHECK $1" unless $keeps_checks;
  }
  while ($made =~ /$constraint/g) {
    push @clauses, "ADD CONSTRAINT $1 $2 $3" unless $keeps_checks && $2 eq "CHECK";
  }
  push @clauses, $1 if $made =~ /^\) ENGINE=\S+[^'\n]*? (AUTO_INCREMENT=\d+)/m;
  $alter->(@clauses);

  # An index that the server made for a foreign key has now taken that key's new name.
  my $now = $definition->();
  $alter->(map { "ADD $_" } grep { index($now, "  $_") < 0 } $like =~ /^  (KEY .*?),?$/mg);
}

1;
`;
