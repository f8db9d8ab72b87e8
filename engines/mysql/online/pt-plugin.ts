import { PAUSE_FILE } from "./tool.js";

/**
 * pt-online-schema-change makes its copy from the text of SHOW CREATE TABLE, which is not exact. The
 * server writes "?" for a four-byte character in a default or an ENUM, and one binary default makes
 * Perl misread all other text. This plugin has the server make the copy, while it is still empty.
 *
 * LIKE leaves out foreign keys and the AUTO_INCREMENT counter. Those are taken from the tool's own
 * copy. It also leaves out a directory, so such a table keeps the tool's copy, if nothing in its
 * text can have been changed.
 *
 * The plugin also reports each chunk, waits while `PAUSE_FILE` exists, and takes a trigger's body
 * from a file such as `UPDATE.sql` if there is one. The tool's own --pause-file sleeps for a minute
 * at a time, and its progress report ends when it has copied as many rows as it expected.
 */
export const PT_PLUGIN = String.raw`
package pt_online_schema_change_plugin;
use strict;
use warnings;

sub new { my ($class, %args) = @_; return bless {%args}, $class; }

sub init {
  my ($self, %args) = @_;
  my $dbh = $self->{cxn}->dbh();
  $self->{table} = $args{orig_tbl}{name};

  # The tool reads a plan in any other format as 0 rows, and copies the whole table at once.
  eval { $dbh->do("SET explain_format = TRADITIONAL") };

  my $copy_chunk = pt_online_schema_change->can("exec_nibble")
    or die "Rollwright does not support this version of the tool\n";
  my $chunks = 0;

  no warnings qw(once redefine);
  *pt_online_schema_change::exec_nibble = sub {
    while (-e "${PAUSE_FILE}") { $dbh->ping(); select(undef, undef, undef, 0.1); }
    my $seconds = $copy_chunk->(@_);
    print STDERR "Chunk ", ++$chunks, "\n";
    return $seconds;
  };
}

sub before_create_triggers {
  my ($self) = @_;

  $self->{cxn}->dbh()->{Callbacks} = {
    do => sub {
      my ($head, $event) = $_[1] =~ /^(CREATE TRIGGER \S+ AFTER (\w+) ON .*? FOR EACH ROW )/s or return;
      open(my $file, "<:encoding(UTF-8)", "$event.sql") or return;
      $_[1] = $head . join("", <$file>);
      return;
    },

    # The tool sends a chunk's bounds as text, so a binary key causes the harmless warning 1300.
    selectall_arrayref => sub {
      return if $_[1] ne "SHOW WARNINGS";
      my $warnings = $_[0]->selectall_arrayref("show warnings", $_[2]);
      undef $_;
      return [grep { $_->{code} != 1300 } @$warnings];
    },
  };
}

sub after_create_new_table {
  my ($self, %args) = @_;
  my ($dbh, $table, $copy) = ($self->{cxn}->dbh(), $self->{table}, $args{new_tbl}{name});
  my $definition = sub { ($dbh->selectrow_array("SHOW CREATE TABLE $copy"))[1] };
  my $alter = sub { $dbh->do("ALTER TABLE $copy " . join(", ", @_)) if @_ };
  my $made = $definition->();

  if ($made =~ /\b(?:DATA|INDEX) DIRECTORY ?= ?'/) {
    my $renames_checks = ($dbh->selectrow_array("SELECT VERSION()"))[0] !~ /MariaDB/;
    return if $made !~ /[^\x01-\x7f]|\?/ && !($renames_checks && $made =~ /\x60 CHECK /);
    die "The table has a directory of its own, and a check or text outside ASCII, so its copy would not be exact\n";
  }

  $dbh->do("DROP TABLE $copy");
  $dbh->do("CREATE TABLE $copy LIKE $table");

  my $like = $definition->();
  my @clauses = map { "ADD $_" }
    $made =~ /^ +(CONSTRAINT \x60(?:[^\x60]|\x60\x60)+\x60 FOREIGN KEY .*?),?$/mg;
  push @clauses, $1 if $made =~ /^\) ENGINE=\S+[^'\n]*? (AUTO_INCREMENT=\d+)/m;
  $alter->(@clauses);

  # An index that the server made for a foreign key has now taken that key's new name.
  my $now = $definition->();
  $alter->(map { "ADD $_" } grep { index($now, "  $_") < 0 } $like =~ /^  (KEY .*?),?$/mg);
}

1;
`;
