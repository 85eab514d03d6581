export const help = `Usage:
  ambit generate GLOB... --out FILE [--name NAME] [--destructure] [--check | --watch]
  ambit check FILE [--env-file FILE]
  ambit graph FILE [--format mermaid|dot|json] [--env-file FILE]

generate  Writes a module from the classes and functions tagged /** @single */, /** @scoped */ or
          /** @factory */, wired by their parameter types. A GLOB can be a folder; !GLOB leaves files out.
            -o, --out FILE   the TypeScript file to write
            -n, --name NAME  the name to export the module as (orders.generated.ts: ordersModule)
            --destructure    read ({ db, mailer }: Needs) as an object of dependencies
            --check          write nothing, and fail if FILE is out of date
            -w, --watch      write again whenever the sources change

check     Imports FILE and verifies each container that it exports, or else its exported modules
          together. Builds and starts nothing.
            --env-file FILE  set variables that the environment lacks; can be given again

graph     Prints the same definitions as a drawing, by module and lifetime, with faults marked.
            -f, --format     mermaid (the default), dot or json
            --env-file FILE  as for check

  -h, --help     print this text
  -v, --version  print the version

Examples:
  ambit generate 'src/orders/**/*.ts' '!**/*.test.ts' --out src/orders/orders.generated.ts
  ambit generate src --out src/app.generated.ts --name app --check
  ambit check src/container.ts --env-file .env.example
  ambit graph src/container.ts --format dot | dot -Tsvg > graph.svg

Exit status: 0 if all is well, 1 on a fault, 2 on a wrong call. graph draws faults, and exits 0.`
