package store

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/pgtest"
)

func TestKeywordsNamePostgreSQL(t *testing.T) {
	location := pgtest.URL(t)
	t.Chdir(t.TempDir())
	row := addToken(t, open(t, location), newToken("ci"))
	cfg, err := pgx.ParseConfig(location)
	check(t, err)
	for _, form := range []string{
		"host=%s port=%d dbname=%s user=%s password='%s'",
		" application_name='a b' options='-c work_mem=8MB' dbname = %[3]s\nhost=%[1]s\tport=%[2]d user=%[4]s password='%[5]s'\n",
	} {
		s := open(t, fmt.Sprintf(form, cfg.Host, cfg.Port, cfg.Database, cfg.User, cfg.Password))
		if _, err := s.Token(t.Context(), row.ID); err != nil || !s.Shared() {
			t.Errorf("%s opened another database: %v", form, err)
		}
	}
}

func TestWhatLooksLikeAConnectionStringMakesNoFileAndShowsNoPassword(t *testing.T) {
	t.Chdir(t.TempDir())
	const foreign, malformed, unreached = "looks like a connection string", "not valid", "connecting to the database"
	for location, want := range map[string]string{
		"Host=127.0.0.1;Database=aapi;Password=hunter2":     foreign,
		"Server=127.0.0.1;Uid=u;Pwd=hunter2":                foreign,
		"Data Source=aapi.db":                               foreign,
		"HOST=127.0.0.1 DBNAME=aapi":                        foreign,
		"hots=127.0.0.1":                                    foreign,
		"'host=127.0.0.1 dbname=aapi'":                      foreign,
		`"postgres://u:hunter2@127.0.0.1/aapi"`:             foreign,
		"postgres:/u:hunter2@127.0.0.1/aapi":                foreign,
		"postgres//u:hunter2@127.0.0.1/aapi":                foreign,
		"postgresql+psycopg://u:hunter2@127.0.0.1/aapi":     foreign,
		"jdbc:postgresql:aapi":                              foreign,
		"u:hunter2@tcp(127.0.0.1)/aapi":                     foreign,
		"u@127.0.0.1":                                       foreign,
		"127.0.0.1:5432":                                    foreign,
		"sqlite:aapi.db":                                    foreign,
		"file:aapi.db?mode=memory":                          foreign,
		"./aapi.db?_journal=WAL":                            foreign,
		"./sockets dbname=aapi":                             foreign,
		"$(DATABASE_URL)":                                   foreign,
		"${DATABASE_URL}":                                   foreign,
		`"aapi.db"`:                                         foreign,
		"host=127.0.0.1;dbname=aapi;password=hunter2":       malformed,
		"host=127.0.0.1,password=hunter2":                   malformed,
		"host=u:hunter2@127.0.0.1":                          malformed,
		"host=127.0.0.1 port=1 user= password=hunter2":      malformed,
		"host=127.0.0.1 port=1 options= password=hunter2":   malformed,
		"host=127.0.0.1 port=1 password=a hunter2":          malformed,
		"host=127.0.0.1 port=1 password=a hunter2=":         malformed,
		"host=127.0.0.1 port=1 password='hunter2":           malformed,
		"host=127.0.0.1 dbname=postgres://u:hunter2@h/aapi": malformed,
		"postgres://127.0.0.1:1/aapi&password=hunter2":      malformed,
		"postgres://127.0.0.1:1/?user=u;password=hunter2":   malformed,
		"host=127.0.0.1 port=1 password=hunter2":            unreached,
		"host=127.0.0.1 port=1 password='a=b; hunter2://'":  unreached,
	} {
		s, err := Open(t.Context(), location, Serve)
		if err == nil {
			check(t, s.Close())
		}
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: got %v, want %q", location, err, want)
		}
	}
	if left, _ := os.ReadDir("."); len(left) > 0 {
		t.Errorf("they left %v", left)
	}
}

func TestAFileWithAnOddNameOpensIfItExistsOrHasAPath(t *testing.T) {
	t.Chdir(t.TempDir())
	for _, name := range []string{"aapi-12:00.db", "env=prod.db", "aapi@2.db"} {
		made, err := Open(t.Context(), "./"+name, Serve)
		check(t, err)
		row := addToken(t, made, newToken("ci"))
		check(t, made.Close())
		if _, err := open(t, name).Token(t.Context(), row.ID); err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
}

// Going on to PostgreSQL would leave the policy behind, and start on a database that is open.
func TestAFileThatWasMadeInPlaceOfPostgreSQLIsNotPassedOver(t *testing.T) {
	t.Chdir(t.TempDir())
	const location = "host=127.0.0.1 port=1 dbname=aapi"
	check(t, os.WriteFile(location, nil, 0o600))
	_, err := Open(t.Context(), location, Serve)
	wantError(t, err, "aapi db copy")
}
