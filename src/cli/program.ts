// What the three commands share: help, version, and how a failure reaches the user.
import { Command, CommanderError, InvalidArgumentError } from 'commander';
import { codeOf, messageOf } from '../base/errors.ts';
import { VERSION } from '../base/package.ts';
import { printableLines } from '../base/printable.ts';

const SHELLS = ['bash', 'zsh', 'fish', 'nu'];

interface ProgramOptions {
  name: string;
  description: string;
  /** The exit code of a usage error. Default 2. */
  usageExitCode?: number;
}

export function createProgram({ name, description, usageExitCode = 2 }: ProgramOptions): Command {
  const program = new Command(name)
    .description(description)
    .version(`${name} ${VERSION}`, '-V, --version', 'print the version')
    .option('--completions <shell>', `print a completion script for ${SHELLS.join(', ')}`)
    .configureOutput({ outputError: (text, write) => write(printableLines(text)) })
    .exitOverride((error) => {
      if (error.exitCode !== 0) error.exitCode = usageExitCode;
      throw error;
    });
  program.on('option:completions', (shell: string) => {
    if (!SHELLS.includes(shell)) program.error(`error: no completions for '${shell}': choose ${SHELLS.join(', ')}`);
    throw new CompletionsWanted(shell);
  });
  return program;
}

class CompletionsWanted {
  readonly shell: string;

  constructor(shell: string) {
    this.shell = shell;
  }
}

/** Adds examples to the end of a command's help. */
export function withExamples(command: Command, examples: string[]): Command {
  return command.addHelpText('after', `\nExamples:\n${examples.map((example) => `  ${example}`).join('\n')}`);
}

/** Makes a parser's failure a usage error. */
export function argument<T>(parse: (text: string) => T): (text: string) => T {
  return (text) => {
    try {
      return parse(text);
    } catch (error) {
      throw new InvalidArgumentError(`\n${messageOf(error)}`);
    }
  };
}

/** The parser of a flag that may be repeated. */
export function repeated(text: string, earlier: string[] = []): string[] {
  return [...earlier, text];
}

/** After a usage error: the usage line, where the whole help would bury the message. */
function hintAtHelp(command: Command, path: string): void {
  command.showHelpAfterError(`\nUsage: ${path} ${command.usage()}\nFor more, run: ${path} --help`);
  for (const child of command.commands) hintAtHelp(child, `${path} ${child.name()}`);
}

/** Runs the command line. A failure is printed after `prefix`, with no stack, and sets the exit code. */
export async function runProgram(program: Command, prefix: string): Promise<void> {
  hintAtHelp(program, program.name());
  try {
    await program.parseAsync();
  } catch (error) {
    if (error instanceof CompletionsWanted) {
      process.stdout.write((await import('./completions.ts')).completionScript(program, error.shell));
    } else if (error instanceof CommanderError) {
      process.exitCode = error.exitCode;
    } else {
      const speaksForItself = codeOf(error) === 'no-store' || codeOf(error) === 'locked';
      process.stderr.write(`${speaksForItself ? '' : prefix}${printableLines(messageOf(error))}\n`);
      process.exitCode = 1;
    }
  }
}
