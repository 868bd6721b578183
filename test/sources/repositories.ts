/** Git repositories with each form of index. */
import { shell } from './support.js';

/** It leaves the index as it is, so that each run has the same to do. */
export const GIT = 'GIT_CONFIG_GLOBAL=/dev/null git --no-optional-locks -c safe.directory=\\*';

/** The arguments of `git init`, and the version. Version 3 is written only if an entry needs its flags. */
export const INDEX_FORMS = {
  'version 2': ['', 2],
  'version 3': ['', 3],
  'version 4': ['', 4],
  'SHA-256': ['--object-format=sha256', 2],
  'SHA-256 and version 4': ['--object-format=sha256', 4],
  split: ['', 2],
  'split, SHA-256 and version 4': ['--object-format=sha256', 4],
};

/** Every file has been touched since it was added, so git must read them all. One has changed. */
export function makeRepository(folder: string, form: string): string {
  const [format, version] = INDEX_FORMS[form];
  shell(
    folder,
    `${GIT} init -q --template= ${format}; ${GIT} add .; ${GIT} update-index --index-version ${version}
    if [ ${version} != 2 ]; then
      ${GIT} update-index --skip-worktree tree/b/f4.txt; ${GIT} update-index --assume-unchanged tree/b/f5.txt
    fi
    ${form.startsWith('split') ? `${GIT} update-index --split-index` : ''}
    [ $(od -An -j7 -N1 -tu1 .git/index) = ${version} ]
    echo change >>tree/c/f3.txt; find tree -type f -exec touch -d 2001-01-01 {} +`,
  );
  return folder;
}
