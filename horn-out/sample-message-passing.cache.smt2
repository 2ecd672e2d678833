; tests/cases/message-passing.ra
; Class: env(nocas, acyc)
; Model: c11
; Form: Cache Datalog
; unsat (the goal is derivable): the program is unsafe.
; sat (it is not): the program is safe for any number of env threads.
; etp are the states of env threads, and emp their messages.
; The goal's rule guesses the run of the dis threads. Parameters pass its messages, the dmp, to the other rules.
; servedN holds if env threads provide the first N things that the guess asks of them.
(set-logic HORN)

(declare-fun P_violation () Bool)
(declare-fun P_emp_flag (Int Int Int) Bool)
(declare-fun P_etp_reader_line12 (Int) Bool)

; writer, lines 6 to 7
(assert (forall ((c_value Int) (c_view_data Int) (c_view_flag Int))
  (=> (and (= c_value 1) (= c_view_data 1) (= c_view_flag 1))
      (P_emp_flag c_value c_view_data c_view_flag))))

; reader, line 11
(assert (forall ((v_message_value Int) (v_message_view_data Int) (v_message_view_flag Int))
  (=> (P_emp_flag v_message_value v_message_view_data v_message_view_flag)
      (P_etp_reader_line12 v_message_view_data))))

; assertion failed in reader, line 12; data is its initial value
(assert (forall ((v_view_data Int))
  (=> (and (P_etp_reader_line12 v_view_data)
           (<= v_view_data 0))
      P_violation)))

; the query
(assert (forall ((v_unused Int))
  (=> P_violation
      false)))

(check-sat)
