# The lstat job of aio-job.ts, with Perl's IO::AIO.
#
#   perl aio-job.pl THREADS FILE-OF-PATHS PASSES [DIRECTORY]
use strict;
use warnings;
use Cwd;
use IO::AIO;
use Time::HiRes qw(clock_gettime CLOCK_MONOTONIC CLOCK_PROCESS_CPUTIME_ID);

my ($threads, $list, $passes, $rehearsal) = @ARGV;
my ($outstanding, $rehearsed_paths) = (256, 200_000);

open my $file, '<', $list or die "$list: $!\n";
my @paths = split /\0/, do { local $/; <$file> };
IO::AIO::min_parallel $threads;
IO::AIO::max_parallel $threads;
IO::AIO::max_idle $threads;

my ($next, $total);

sub finished {
    die "lstat: $!\n" if $_[0];
    $total += -s _;
    aio_lstat $paths[$next++], \&finished if $next < @paths;
}

sub stat_all {
    ($next, $total) = (0, 0);
    aio_lstat $paths[$next++], \&finished while $next < $outstanding && $next < @paths;
    IO::AIO::flush;
}

if ($rehearsal) {
    my $stage = getcwd;
    chdir $rehearsal or die "$rehearsal: $!\n";
    for (my $done = 0; $done < $rehearsed_paths; $done += @paths) { stat_all }
    chdir $stage or die "$stage: $!\n";
}

my ($start, $start_cpu) = (clock_gettime(CLOCK_MONOTONIC), clock_gettime(CLOCK_PROCESS_CPUTIME_ID));
stat_all for 1 .. $passes;
printf qq({"wallMs":%f,"cpuMs":%f,"output":"%d"}\n), 1000 * (clock_gettime(CLOCK_MONOTONIC) - $start),
    1000 * (clock_gettime(CLOCK_PROCESS_CPUTIME_ID) - $start_cpu), $total;
