import { resolve } from 'node:path';
import type { Command } from 'commander';

/** `--token-file` goes into the environment, where the host's thread and the commands of `xs shell` find it too. */
export function addTokenFlag(command: Command, description: string): Command {
  return command.option('--token-file <file>', `${description} (or set XS_TOKEN)`, (file) => {
    process.env.XS_TOKEN_FILE = resolve(file);
    return file;
  });
}
