/** Software that no plugin is written for, under `eval "$(foreactor env)"` on slow storage, with no depth set. */
import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test, type TestContext } from 'vitest';
import { packagePath } from '../../cli/paths.js';
import { createStatsFile, readStats } from '../../cli/stats.js';
import { outcome, PYTHON, run } from '../support/shim.js';
import { slowStorage } from '../support/slow-storage.js';
import { makeFiles, mountMirror, newFolder } from './harness.js';

const GIT_SETTINGS = {
  GIT_CONFIG_GLOBAL: '/dev/null',
  ...Object.fromEntries(
    ['AUTHOR', 'COMMITTER'].flatMap((role) => [
      [`GIT_${role}_NAME`, 'test'],
      [`GIT_${role}_EMAIL`, 'test@example.invalid'],
      [`GIT_${role}_DATE`, '@1000000000 +0000'],
    ]),
  ),
};

const source = newFolder();

beforeAll(() => {
  for (let i = 0; i < 12; i++) makeFiles(source, `tree/d${i}`, 12);
  for (let i = 0; i < 4; i++) writeFileSync(join(source, `tree/d${i}/unit.c`), `int unit${i}(void) { return ${i}; }\n`);
  writeFileSync(join(source, 'tree/main.c'), 'int unit3(void);\nint main(void) { return unit3(); }\n');
  writeFileSync(
    join(source, 'Makefile'),
    `units := $(patsubst %.c,%.o,$(shell grep -rl '^int ' tree))\nprogram: $(units)\n\t$(CC) $^ -o $@\n`,
  );
  const commit = 'cp -r tree repository; cd repository; git init -qb main; git add .; git commit -qm first';
  execFileSync('bash', ['-ec', commit], { cwd: source, env: { ...process.env, ...GIT_SETTINGS } });
});

const SCRIPTS = {
  bash: `
    shopt -s globstar
    for file in tree/**/f*; do read -r line <"$file" || echo "$line" | tee -a tree/d3/f3; done
    echo hi | cat; diff <(cat tree/d1/*) <(cat tree/d2/*) || cat tree/d3/f3`,
  'make with gcc': 'make -s -j2; ./program || echo "exit $?"; make -q; cksum program',
  git: `
    git clone -q --no-hardlinks repository clone
    for copy in repository clone; do
      cd $copy; echo more >>d4/f4; rm d5/f5; git status --short
      git commit -qam second; git gc -q; git fsck --strict; git log --format='%H %T'; cd ..
    done`,
  'sqlite3 with two writers': `
    sqlite3 :memory: "select count(data) from fsdir('tree/d4')"
    sqlite3 tree/d5/database 'create table files(writer, name, data)'
    write() {
      for directory in tree/d{6..11}; do
        echo "insert into files select $1, name, data from fsdir('$directory') where data is not null;"
      done | sqlite3 -bail -cmd '.timeout 60000' tree/d5/database
    }
    write 1 & write 2; wait $!
    sqlite3 tree/d5/database 'pragma integrity_check' 'select * from files order by 1, 2'`,
  python3: `${PYTHON.join(' ')} -c '
import os, pathlib, shutil
shutil.copytree("tree", "copy")
for path in sorted(pathlib.Path("copy").rglob("f*")): print(path, path.stat().st_size, path.read_text())
shutil.rmtree("tree")
print(sorted(os.listdir()))'`,
  perl: `perl -MFile::Find -e 'find(sub { -f or return; open my $f, "+<", $_; print -s _, <$f>, "\\n"; print $f "X" }, "tree")' | sort; cksum tree/d2/*`,
  rsync:
    'rsync -a tree/ copy; rm -r tree/d7; echo more >>tree/d1/f1; rsync -ai --delete -O tree/ copy | sort; diff -r tree copy',
  'fakeroot with tar': `
    fakeroot bash -ec 'chown -R 12:34 tree/d[1-5]; tar c --sort=name --mtime=@0 --numeric-owner tree' | tar tv --numeric-owner`,
  node: `"${process.execPath}" -e '
    fs.cpSync("tree", "copy", { recursive: true });
    const names = fs.readdirSync("copy", { recursive: true }).filter((name) => name.includes("/")).sort();
    Promise.all(names.map((name) => fs.promises.readFile("copy/" + name, "utf8"))).then((all) => console.log(all.join()))'`,
};

async function compareOnSlowStorage(context: TestContext, script: string, throughFuse: boolean) {
  const storage = slowStorage(context, 'disk', source);
  const statsFile = join(newFolder(), 'stats');
  createStatsFile(statsFile);

  const runAfter = async (prelude: string) => {
    const command = ['bash', '-ec', `${prelude}; exec bash -eo pipefail -c "$0"`, script];
    const { result } = await storage.use((disk) => {
      const mirror = throughFuse ? mountMirror(context, disk) : undefined;
      return run('plain', command, { graphs: [], cwd: mirror?.path ?? disk, env: GIT_SETTINGS }).finally(
        mirror?.unmount,
      );
    });
    return outcome(result);
  };
  const plain = await runAfter('true');
  expect(plain).toMatchObject({ status: 0, stderr: '' });
  expect(plain.stdout).not.toBe('');

  const shimmed = await runAfter(
    `eval "$("${packagePath('bin/foreactor')}" env)"; export FOREACTOR_STATS=${statsFile}`,
  );
  expect(shimmed).toEqual(plain);
  expect(readStats(statsFile, []).filter((graph) => graph.preIssued > 0)).not.toEqual([]);
}

describe.for([
  ['on a disk, where all is warmed', false],
  ['through FUSE, where opens are served', true],
] as const)('%s', ([, throughFuse]) => {
  test.for(Object.entries(SCRIPTS))('%s', ([, script], context) => compareOnSlowStorage(context, script, throughFuse));
});
