package store

import "testing"

func TestAPassingSettingOutlastsOnePeriodMore(t *testing.T) {
	eachStore(t, func(t *testing.T, s *Store) {
		expect := func(name string, period int64, initial, want string) {
			t.Helper()
			if got, err := s.PassingSetting(t.Context(), name, period, initial); err != nil || got != want {
				t.Errorf("%s in period %d is %q, want %q: %v", name, period, got, want, err)
			}
		}
		_, err := s.Setting(t.Context(), "key", "lasting")
		check(t, err)
		expect("another", 9, "kept", "kept")
		expect("key", 9, "first", "first")
		expect("key", 10, "second", "second")
		expect("key", 9, "too late", "first")
		expect("key", 11, "third", "third")
		expect("key", 10, "too late", "second")
		expect("key", 9, "deleted", "deleted")
		expect("another", 9, "too late", "kept")
		if got, err := s.Setting(t.Context(), "key", "too late"); err != nil || got != "lasting" {
			t.Errorf("the ordinary setting is %q: %v", got, err)
		}
	})
}
